"""What the hook tells PyInstaller. `wheels/frozen.py` really freezes a program."""

import pkgutil
import runpy
import tomllib
from pathlib import Path

import mcacore

PACKAGE = Path(mcacore.__file__).parent


def test_the_entry_point_leads_to_a_hook_that_names_everything():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    [folder] = pkgutil.resolve_name(
        project["project"]["entry-points"]["pyinstaller40"]["hook-dirs"]
    )()
    hook = runpy.run_path(str(Path(folder, "hook-mcacore.py")))

    modules = {found.name for found in pkgutil.walk_packages(mcacore.__path__, "mcacore.")}
    assert {"mcacore._ext.crc", "mcacore.reference.crc", "mcacore.verify.cases.crc"} <= modules
    wanted = {name for name in modules if "_pyinstaller" not in name}
    assert set(hook["hiddenimports"]) == wanted | {"mcacore"}

    frozen = {Path(place, Path(source).name) for source, place in hook["datas"]}
    assert Path("mcacore/mca/simulator/scenarios/busy-hour.toml") in frozen
    assert all((PACKAGE.parent / path).is_file() for path in frozen)
    assert not {path.suffix for path in frozen} & {".py", ".pyc", ".so", ".c"}
