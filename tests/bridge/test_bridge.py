"""The bridge under stress, in new processes with real Julia. Their programs are in scenarios.py."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

julia = pytest.mark.julia
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and fork")
CONDA_JULIA_WARNING = "Warning: CHOLMOD version incompatibility"  # whenever that build loads SparseArrays


def with_options(real, **options):
    inherited = {name: value for name, value in os.environ.items() if "PYTHON_JULIACALL" not in name}
    return inherited | real.environment | {f"PYTHON_JULIACALL_{name}": v for name, v in options.items()}


@pytest.fixture(scope="module")
def two_threads(play, real):
    """Julia takes seconds to start, so these share a process. Four threads race to start it."""
    names = "threads ctrl_c bare_interrupt time_limit julia_error fork memory released_array juliacall_later"
    return play(*names.split(), "exit_while_solving", env=with_options(real, THREADS="2"))


@pytest.fixture(scope="module")
def one_thread(play, real):
    return play("ctrl_c", "juliacall_later", "spawn", env=with_options(real, THREADS="1"))


def assert_interrupted(seen, threads):
    assert (seen["stop"], seen["threads"]) == ("interrupted", threads)
    assert seen["calls"] > 1
    assert seen["seconds"] < 30  # it was Ctrl-C that ended the solve, and not its limit of 60 s
    assert seen["next"] < 1e-6


def test_import_and_choice_start_no_julia():
    program = (
        "import sys, pyfwent as fw; from pyfwent.solver import engines; engines.choose('auto');"
        "fw.crosscheck; fw.detect(fw.states.bell(), engine='numpy');"
        "sys.exit(bool({'juliacall', 'juliapkg'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@julia
@posix
class TestUnderStress:
    def test_ctrl_c_on_one_thread(self, one_thread):
        assert_interrupted(one_thread["ctrl_c"], 1)

    def test_ctrl_c_on_two_threads(self, two_threads):
        assert_interrupted(two_threads["ctrl_c"], 2)

    def test_a_bare_keyboard_interrupt_stops_the_work(self, two_threads):
        assert two_threads["bare_interrupt"]["seen"] == ["told to stop"]
        assert two_threads["bare_interrupt"]["next"] < 1e-6

    def test_the_start_is_announced_once(self, two_threads):
        assert two_threads["stderr"].count("pyfwent: starting Julia") == 1

    def test_the_time_limit(self, two_threads):
        assert two_threads["time_limit"] == "time limit"

    def test_python_threads_each_get_their_own_answer(self, two_threads):
        assert max(two_threads["threads"]) < 1e-6

    def test_spawned_workers(self, one_thread):
        assert max(one_thread["spawn"]) < 1e-6

    def test_a_forked_child_is_refused(self, two_threads):
        seen = two_threads["fork"]
        assert "forked" in seen["julia"]
        assert "spawn" in seen["julia"]
        assert (seen["numpy"], seen["status"]) == (True, 0)
        assert seen["next"] < 1e-6

    def test_a_julia_error_is_one_readable_line(self, two_threads):
        seen = two_threads["julia_error"]
        assert re.fullmatch(r"Julia failed: DomainError with -1\.0: sqrt .*", seen["message"])
        assert seen["next"] < 1e-6

    def test_memory_stays_flat(self, two_threads):
        growth = two_threads["memory"]
        assert growth["julia_bytes"] < 200_000
        assert growth["python_blocks"] < 1000
        assert growth["resident_bytes"] < 50e6  # Julia's collector takes and returns pages in steps of 25 MB

    def test_julia_lets_go_of_arrays(self, two_threads):
        assert two_threads["released_array"]

    def test_juliacall_can_be_used_afterwards(self, one_thread, two_threads):
        for seen in (one_thread["juliacall_later"], two_threads["juliacall_later"]):
            assert seen["task"]
            assert not seen["variables"]
            assert not [entry for entry in seen["load_path"] if "pyfwent" in entry]
            assert seen["next"] < 1e-6

    def test_exit_during_a_solve_is_silent(self, two_threads):
        assert two_threads["exit_while_solving"] == "exiting"
        assert not re.search("signal|Error|ERROR", two_threads["stderr"])

    @pytest.mark.parametrize(("threads", "options"), [(1, {}), (2, {"HANDLE_SIGNALS": "yes"})])
    def test_juliacall_imported_first(self, play, real, threads, options):
        env = with_options(real, THREADS=str(threads), **options)
        seen = play("juliacall_first", "ctrl_c", "time_limit", "from_a_thread", env=env)
        assert_interrupted(seen["ctrl_c"], threads)
        assert seen["time_limit"] == "time limit"
        assert "only the main thread" in seen["from_a_thread"]
        assert "Warning" not in seen["stderr"].replace(CONDA_JULIA_WARNING, "")

    def test_the_command_line_reports_its_best_after_ctrl_c(self):
        program = (  # a background job inherits SIGINT ignored
            "import signal, sys; from pyfwent.cli import main;"
            "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
        )
        line = "distance w:6 --white-noise 0.96 --engine julia --no-refine --tol 1e-15 --progress --json"
        command = [sys.executable, "-c", program, *line.split(), "--time-limit", "600"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
            shown = b""
            while not re.search(rb"[1-9]\d* oracle calls", shown) and (more := child.stderr.read1()):
                shown += more
            child.send_signal(signal.SIGINT)
            out, err = child.communicate(timeout=60)
        assert child.returncode == 130, shown + err
        assert b"best result so far" in err
        assert b"Traceback" not in err
        found = json.loads(out)
        assert found["stop"] == "interrupted"
        assert found["distance"] < 0.04 * (63 / 64) ** 0.5  # closer than I/D, where it began

    def test_a_jupyter_kernel_solves_and_can_be_interrupted(self, tmp_path, monkeypatch):
        pytest.importorskip("ipykernel")
        from jupyter_client.manager import KernelManager

        for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
            monkeypatch.setenv(name, str(tmp_path))
        manager = KernelManager(kernel_name="python3", ip="127.0.0.1")
        manager.start_kernel(cwd=Path(__file__).parent)
        client = manager.client()
        client.start_channels()

        def cell(code, on_output=lambda message: None):
            return client.execute_interactive(code, timeout=600, output_hook=on_output)["content"]

        def interrupt_once(message):
            if not sent and "oracle calls" in str(message["content"]):
                sent.append(manager.interrupt_kernel())

        sent = []
        try:
            client.wait_for_ready(timeout=120)
            assert cell("from scenarios import *; assert bell_error() < 1e-6")["status"] == "ok"
            stopped = cell("endless(progress=True, time_limit=60)", interrupt_once)
            assert stopped.get("ename") == "Interrupted"
            assert cell("assert bell_error(0.5) < 1e-6")["status"] == "ok"
        finally:
            client.stop_channels()
            manager.shutdown_kernel()
