import os
import subprocess
import sys


def test_a_cached_kernel_is_renewed_when_a_step_in_another_file_changes(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from bcdopt.kernels.jit import kernel\nfrom inner import part\n"
        "@kernel\ndef whole():\n    return part()\n"
    )

    def run(value):
        source = f"from bcdopt.kernels.jit import step\n@step\ndef part():\n    return {value}\n"
        (tmp_path / "inner.py").write_text(source)
        code = "from outer import whole; print(whole(), len(whole.stats.cache_hits))"
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
