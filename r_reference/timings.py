"""Note the seconds that a live case takes in each check, from the report.json of a deep run.

A deep run spreads its cases by these figures. Checks that were not live in the report keep theirs.
"""

import argparse
import json
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("report", type=Path)
results = json.loads(parser.parse_args().report.read_bytes())["results"]
file = Path(__file__).with_name("timings.json")
timings = json.loads(file.read_bytes()) | {
    f"{item['requirement']}/{item['check']}": float(f"{item['seconds'] / item['cases']:.2g}")
    for item in results
    if item["evidence"] == "live" and item["status"] == "passed"
}
file.write_text(json.dumps(timings, indent=0, sort_keys=True) + "\n", encoding="utf-8")
print(f"Wrote {len(timings)} timings to {file}")
