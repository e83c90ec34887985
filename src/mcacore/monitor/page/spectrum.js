// The spectrum, with a mark at each channel.

const MARGIN = { left: 44, right: 14, top: 18, bottom: 24 };
const DB_STEP = 20;

let scale = null; // kept between pictures, so that the axis does not jump about

function fitScale(levels) {
  const sorted = [...levels].sort((a, b) => a - b);
  const top = DB_STEP * Math.ceil(sorted.at(-1) / DB_STEP);
  const floor = DB_STEP * Math.floor((sorted[sorted.length >> 2] - 5) / DB_STEP);
  const bottom = Math.max(Math.min(floor, top - 3 * DB_STEP), top - 6 * DB_STEP);
  const fits = scale && top <= scale.top && Math.abs(bottom - scale.bottom) <= DB_STEP;
  if (!fits) scale = { top, bottom };
}

// Round frequencies from `low` to `high`, about `count` of them.
function ticks(low, high, count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

export function drawSpectrum(canvas, picture, channels) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  const colour = (name) => getComputedStyle(canvas).getPropertyValue(`--${name}`);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.fillStyle = colour("faint");
  if (!picture) {
    pen.fillText("No samples are arriving.", width / 2, height / 2);
    return;
  }

  fitScale(picture.db);
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const center = picture.center_hz ?? 0;
  const low = center + picture.first_hz;
  const span = picture.step_hz * picture.db.length;
  const x = (hz) => left + ((hz - low) / span) * (right - left);
  const y = (db) => Math.min(top + ((scale.top - db) / (scale.top - scale.bottom)) * (bottom - top), bottom);
  const line = (x0, y0, x1, y1) => pen.stroke(new Path2D(`M${x0} ${y0}L${x1} ${y1}`));

  pen.strokeStyle = colour("line");
  for (let db = scale.bottom; db <= scale.top; db += DB_STEP) {
    line(left, y(db), right, y(db));
    pen.fillText(db, left - 18, y(db));
  }
  const [unit, unitHz] = center ? ["MHz", 1e6] : ["kHz", 1e3];
  for (const hz of ticks(low, low + span, Math.max(width / 130, 2))) {
    line(x(hz), top, x(hz), bottom);
    if (x(hz) < width - 30) pen.fillText(`${+(hz / unitHz).toFixed(4)} ${unit}`, x(hz), bottom + 13);
  }

  const trace = new Path2D();
  picture.db.forEach((db, bin) => trace.lineTo(x(low + bin * picture.step_hz), y(db)));
  pen.strokeStyle = pen.fillStyle = colour("accent");
  pen.stroke(trace);
  trace.lineTo(right, bottom);
  trace.lineTo(left, bottom);
  pen.globalAlpha = 0.15;
  pen.fill(trace);
  pen.globalAlpha = 1;

  if (picture.first_hz === 0) return; // audio has no carriers
  pen.strokeStyle = pen.fillStyle = colour("doubtful");
  pen.setLineDash([2, 3]);
  let taken = 0; // how far the labels reach
  for (const channel of [...channels].sort((a, b) => a.offset_hz - b.offset_hz)) {
    const [at, half] = [x(center + channel.offset_hz), pen.measureText(channel.name).width / 2 + 4];
    line(at, top, at, bottom);
    if (at - half > taken) {
      pen.fillText(channel.name, at, top - 9);
      taken = at + half;
    }
  }
}
