"""Usage: judge.py FOLDER FORMAT...

Judges the exports in every subfolder of FOLDER, and fails unless each FORMAT was among them.
"""

import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import judge_programs
import judge_qblox
import judge_qua
import judge_samples
import judge_seqc
import judge_wfmx
import lines
from case import Case, Verdict, refuses
from edits import EDITS, SHOT_EDITS

JUDGES: dict[str, Callable[[Case], None]] = {
    "csv": judge_samples.csv,
    "qblox": judge_qblox.judge,
    "seqc": judge_seqc.judge,
    "qua": judge_qua.judge,
    "openpulse": judge_programs.openqasm,
    "quilt": judge_programs.quilt,
    "wfmx": judge_wfmx.judge,
    "keysight": judge_samples.keysight,
    "vcd": judge_samples.vcd,
}


def complaint(name: str, case: Case) -> str | None:
    try:
        JUDGES[name](case)
        lines.check_outputs(case)
    except Verdict as verdict:
        return str(verdict)
    except Exception as error:  # each tool has its own way to refuse a file
        return f"{error!r:.300}"
    return None


def notices_one_sample(name: str, folder: Path) -> bool:
    """A judge that cannot fail proves nothing, so each must object to a schedule that ends a sample early."""
    case = Case(folder)
    case.schedule["edges"][-1]["time"] -= 1 / case.rate
    return refuses(lambda: JUDGES[name](case), "")


def missed_edits(folder: Path, edits: list[tuple[str, str, str, str]]) -> list[str]:
    failures = []
    for file, old, new, phrase in edits:
        path = folder / file
        text = path.read_text(encoding="utf-8")
        path.write_text(text.replace(old, new, 1), encoding="utf-8")
        if phrase not in (found := complaint(path.parent.name, Case(folder)) or "nothing"):
            failures.append(f"{file} with {new!r}: the judge says {found}, not {phrase!r}")
        path.write_text(text, encoding="utf-8")
    print(f"edits      {len(edits) - len(failures)} of {len(edits)} noticed")
    return failures


def main(root: Path, formats: list[str]) -> int:
    failures = judge_qblox.controls() + judge_seqc.controls()
    passed: Counter[str] = Counter()
    for name in formats:
        folders = [export.parent for export in sorted(root.glob(f"*/{name}"))]
        for folder in folders:
            if text := complaint(name, Case(folder)):
                failures.append(f"{folder.name}, {name}: {text}")
            else:
                passed[name] += 1
        square = [folder for folder in folders if Case(folder).predistortion != "samples"]
        if not square or not notices_one_sample(name, square[0]):
            failures.append(f"{name}: there is no case, or the judge missed a moved edge")
        print(f"{name:10} {passed[name]} of {len(folders)} passed", flush=True)
    if (folder := root / "edits").exists():
        failures += missed_edits(folder, EDITS) + missed_edits(root / "edits-shots", SHOT_EDITS)
        failures += judge_qua.controls(Case(folder)) + judge_wfmx.controls(Case(folder))

    gaps = {export.parent: judge_qblox.photon_gap(Case(export.parent)) for export in root.glob("*/qblox")}
    checked = {folder: gap for folder, gap in gaps.items() if gap is not None}
    failures += [f"{folder.name}: QuTiP is {gap:.2g} away" for folder, gap in checked.items() if gap > 1e-4]
    print(f"QuTiP      {len(checked)} photon numbers, the worst {max(checked.values()):.1e} away (relative)")
    print(*failures, sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
