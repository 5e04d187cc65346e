"""What a run costs when little or nothing has changed, beside a full run of the same project."""

import argparse
import random
import re
import shutil

from benchmarks.federation import write_federation
from benchmarks.measure import WORK, Measured, count, fedkb, print_header, print_row

_EDITED = "eprints.nt"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", type=count, default="5M")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    folder = WORK / "incremental"
    shutil.rmtree(folder, ignore_errors=True)
    federation = write_federation(folder, args.triples)
    edited = folder / _EDITED
    lines = edited.read_bytes().splitlines(keepends=True)
    share = len(lines) / federation.triples
    # The edit reaches every part of the file, and makes and ends conflicts with all other sources.
    years, rng = [at for at, line in enumerate(lines) if b"#year>" in line], random.Random(0)

    def after_edit() -> Measured:
        for at in rng.sample(years, len(years) // 10):
            lines[at] = re.sub(rb'"\d+"', b'"%d"' % rng.randrange(1970, 2025), lines[at])
        edited.write_bytes(b"".join(lines))
        return fedkb("run", folder)

    def after_touch() -> Measured:
        for file in folder.glob("*.nt"):
            file.touch()
        return fedkb("run", folder)

    cases = {
        "`--full`": lambda: fedkb("run", folder, "--full"),
        "Nothing changed": lambda: fedkb("run", folder),
        "Every file touched": after_touch,
        f"A source with {share:.0%} of the data changed": after_edit,
    }
    fedkb("run", folder)
    rounds = [{name: case() for name, case in cases.items()} for _ in range(args.repeats)]
    medians = {name: sorted(each[name] for each in rounds)[args.repeats // 2] for name in cases}
    print(f"{federation.triples:,} triples; the median of {args.repeats} runs by wall time.")
    print_header("Run", "Sources read", "Seconds", "Of a full run", "CPU-seconds")
    for name, run in medians.items():
        read = re.search(r"read (\d+) of", run.output)
        ratio = f"{run.seconds / medians['`--full`'].seconds:.0%}"
        print_row(name, read[1] if read else 0, f"{run.seconds:.2f}", ratio, f"{run.cpu_seconds:.1f}")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
