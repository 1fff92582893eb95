"""What the fuzzers share. They need `pip install atheris`, and take libFuzzer's arguments."""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris

# A slow input or a large allocation counts as a fault. Later arguments override these.
LIMITS = ["-timeout=5", "-rss_limit_mb=1024", "-max_total_time=120", "-print_final_stats=1"]


def run(target, seeds, max_length, **options):
    warnings.simplefilter("error")
    corpus = Path(tempfile.mkdtemp(prefix="measval-fuzz-"))
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_text(seed, encoding="utf-8")
    own = [*LIMITS, f"-max_len={max_length}", f"-artifact_prefix={corpus}-"]
    given = sys.argv[1:]
    replay = any(not argument.startswith("-") for argument in given)
    atheris.Setup(
        [sys.argv[0], *own, *given, *([] if replay else [str(corpus)])], target, **options
    )
    atheris.Fuzz()
