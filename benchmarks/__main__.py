"""Every benchmark in turn, or those named: `python -m benchmarks kernel sweep`."""

import subprocess
import sys
from pathlib import Path

topics = [
    path.stem for path in sorted(Path(__file__).parent.glob("*.py")) if "\ndef main(" in path.read_text()
]
for topic in sys.argv[1:] or topics:
    print(f"\n== {topic}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{topic}"], check=True)
