// Asks the monitor for news once a second. What was received only ever becomes a text node.

import { drawSpectrum } from "./spectrum.js";

const PAUSE_MS = 1000;
const PATIENCE_MS = 8000;
const MOST_ROWS = 300;
const MOODS = {
  good: ["receiving", "active", "ok", "connected"],
  doubtful: ["waiting", "silent", "connecting", "no input"],
  bad: ["lost", "failing", "disconnected", "unreachable"],
};
const CLOCK = new Intl.DateTimeFormat(undefined, {
  month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23",
});

const $ = (id) => document.getElementById(id);

let status = null;
let feed = { after: 0 }; // replaced with each new search, which makes answers to the old one void
const shown = new Map();

async function get(path) {
  const answer = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!answer.ok) throw new Error(answer.statusText);
  return answer.json();
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Replaces the content of `id` only if `data` has changed, to spare selections and the focus.
function show(id, data, build) {
  const text = JSON.stringify(data);
  if (shown.get(id) !== text) $(id).replaceChildren(...data.map(build));
  shown.set(id, text);
}

function moment(utc) {
  const date = new Date(utc);
  return element("time", { dateTime: utc, title: utc }, isNaN(date) ? utc : CLOCK.format(date));
}

function badge(state, prefix = "", detail = "") {
  const mood = Object.keys(MOODS).find((each) => MOODS[each].includes(state)) ?? "";
  return element("span", { className: `state ${mood}`, title: detail ?? "" }, prefix + state);
}

function origin(number) {
  const name = status.channels[number - 1]?.name ?? `channel ${number}`;
  return element("span", { className: "origin", title: name }, name);
}

function channelRow(channel) {
  const facts = [channel.system];
  if (channel.frequency_hz) facts.push(`${channel.frequency_hz / 1e6} MHz`);
  facts.push(`${channel.records.toLocaleString()} record${channel.records === 1 ? "" : "s"}`);
  const heard = channel.last_heard ? ["last heard ", moment(channel.last_heard)] : ["nothing heard yet"];
  const counts = Object.entries(channel.counts).flatMap(([system, own]) =>
    Object.entries(own).map(([name, count]) => `${system} ${name}: ${count}`));
  return element("li", { title: counts.join("\n") },
    element("strong", {}, channel.name),
    badge(channel.state),
    element("span", { className: "faint" }, facts.join(" · ")),
    element("span", { className: "faint" }, ...heard));
}

function messageRow(message) {
  const text = element("span", { className: "text" }, message.text);
  const row = element("details", {}, element("summary", {}, moment(message.utc), origin(message.channel), text));
  const unfold = () => row.append(element("pre", {}, JSON.stringify(JSON.parse(message.record), null, 2)));
  row.addEventListener("toggle", unfold, { once: true });
  return row;
}

function broadcastRow(broadcast) {
  const seconds = Math.round(broadcast.seconds);
  const length = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  const button = element("button", { type: "button" }, moment(broadcast.utc), origin(broadcast.channel), length);
  if ($("player").src.endsWith(broadcast.audio)) button.ariaCurrent = "true";
  button.addEventListener("click", () => {
    $("broadcasts").querySelector("[aria-current]")?.removeAttribute("aria-current");
    button.ariaCurrent = "true";
    $("player").src = broadcast.audio;
    $("player").play().catch(() => {}); // the player shows its own faults
  });
  return element("li", {}, button);
}

function showStatus() {
  const parts = ["source", "log", "mqtt"].filter((part) => status[part]);
  const health = parts.map((part) => [status[part].state, `${part} `, status[part].detail]);
  const names = ["All channels", ...status.channels.map((channel) => channel.name)];
  show("health", health, (each) => badge(...each));
  show("detail", [status.source.detail ?? status.source.name], String);
  show("channels", status.channels, channelRow);
  show("channel", names, (name, number) => new Option(name, number));
  show("notes", [...status.notes].reverse(), (note) => element("li", {}, moment(note.utc), note.text));
}

async function fetchMessages() {
  const [own, after, list] = [feed, feed.after, $("messages")];
  const query = { after, q: $("search").value, channel: $("channel").value || 0 };
  const { last, messages } = await get(`messages?${new URLSearchParams(query)}`);
  if (own !== feed || own.after !== after) return;
  own.after = last;
  list.dataset.empty = last ? "No message matches." : "Nothing has been received yet.";
  if (!after) list.replaceChildren();
  list.prepend(...messages.map(messageRow));
  while (list.children.length > MOST_ROWS) list.lastChild.remove();
}

function search() {
  feed = { after: 0 };
  fetchMessages().catch(() => {}); // the next refresh tries again
}

async function refresh() {
  const started = status?.started;
  status = await get("status");
  if (status.started !== started) feed = { after: 0 };
  showStatus();
  await fetchMessages();
  drawSpectrum($("spectrum"), status.source.state === "receiving" ? await get("spectrum") : null, status.channels);
  $("playback").hidden = !status.channels.some((channel) => channel.system.includes("t86"));
  if (!$("playback").hidden) show("broadcasts", await get("broadcasts"), broadcastRow);
}

$("search").addEventListener("input", search);
$("channel").addEventListener("change", search);

for (;;) {
  try {
    if (!document.hidden || !status) await refresh();
    document.body.classList.remove("unreachable");
  } catch {
    document.body.classList.add("unreachable");
    show("health", ["unreachable"], (state) => badge(state, "monitor "));
  }
  await new Promise((resume) => setTimeout(resume, PAUSE_MS));
}
