import os
import subprocess
import sys

PART = "from model.compiled import {0}\n\n@{0}\ndef part():\n    return {1}\n"
WHOLE = "from model.compiled import kernel\nfrom parts import part\n\n@kernel\ndef whole():\n    return part()\n"


def test_a_cached_kernel_follows_a_change_in_another_file(tmp_path):
    """numba's own cache looks only at the kernel's file, and would go on returning the old value."""
    (tmp_path / "wholes.py").write_text(WHOLE)
    command = [sys.executable, "-B", "-c", "import wholes; print(wholes.whole())"]
    environment = os.environ | {"FLAREPILE_CACHE": str(tmp_path / "cache")}
    for decorator, value in ("inlined", 1), ("inlined", 2), ("kernel", 3), ("kernel", 4):
        (tmp_path / "parts.py").write_text(PART.format(decorator, value))
        assert int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == value
    assert list(tmp_path.glob("cache/kernels/**/*.nbc"))
