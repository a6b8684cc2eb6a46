"""Batches: on this machine, and on a Dask cluster."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from glup.jobs.listing import name_outputs, same_kind_suffix


def outputs(folder="out"):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*.*") if path.name != ".glup-journal")


def summary(done):
    return next(line for line in done.lines if " written, " in line)


@pytest.fixture
def tree(cli, photo):
    Path("in/2020/été").mkdir(parents=True)
    for name in ("a.png", "2020/b c.JPG", "2020/été/a.png"):
        Image.fromarray(photo).save(f"in/{name}")
    for name in ("notes.txt", "._a.png"):
        Path("in", name).write_text("not an image")


def test_the_tree_is_kept_and_a_bad_file_does_not_stop_the_rest(cli, tree):
    Path("in/2020/bad.png").write_bytes(Path("photo.png").read_bytes()[:900])

    done = cli("run ops.py:invert in -o out")

    assert done.status == 1
    assert done.lines[-2] == "3 written, 0 up to date, 1 failed"
    assert "can't read in/2020/bad.png" in done.lines[-1]
    assert outputs() == ["2020/b c.JPG", "2020/été/a.png", "a.png"]
    cli("run ops.py:invert photo.png -o alone.png")
    assert Path("out/a.png").read_bytes() == Path("alone.png").read_bytes()


def test_a_second_run_does_only_what_is_missing_or_out_of_date(cli, tree):
    def written(flags=""):
        return int(summary(cli(f"run ops.py:darken in -o out {flags}")).split()[0])

    assert [written(), written()] == [3, 0]
    Path("out/a.png").unlink()
    assert written() == 1
    Path("out/a.png").write_bytes(b"half")
    assert written() == 1
    os.utime("in/a.png", (1, 1))  # An older copy was put back.
    assert written() == 1
    assert [written("--set by=20"), written("--set by=20"), written("--ratio 4"), written()] == [3, 0, 3, 3]
    Path("ops.py").write_text("def darken(image):\n    return image * 0 + 7\n")
    assert [written(), written("--force")] == [3, 3]
    assert (np.asarray(Image.open("out/a.png")) == 7).all()


def test_a_version_1_journal_is_read_past_damaged_lines(tmp_path):
    from glup.jobs.journal import Journal

    (tmp_path / "a.png").write_bytes(b"four")
    line = b'{"version": 1, "output": "a.png", "from": "abc", "bytes": 4}\n'
    (tmp_path / ".glup-journal").write_bytes(b"\xff\n[]\n" + line + b'{"version": 1, "outp')

    journal = Journal(tmp_path)

    assert [journal.is_current(tmp_path / "a.png", source) for source in ("abc", "abd")] == [True, False]
    assert (tmp_path / ".glup-journal").read_bytes() == line


def test_inputs_that_would_meet_get_outputs_of_their_own(cli, tree, photo):
    Image.fromarray(photo).save("in/a.jpg")

    assert cli("run ops.py:same in/a.png in/a.jpg in/2020/été/a.png photo.png -o out --format png").warnings == []

    assert outputs() == ["2020/été/a.png", "a.jpg.png", "a.png", "photo.png"]


NAMES = st.builds(
    "{}/{}{}".format,
    st.sampled_from(["x", "y", "x/y", "X"]),
    st.sampled_from(["a", "A", "a-1", "a.jpg"]),
    st.sampled_from([".png", ".jpg", ".JPG", ".mpo", ""]),
)


@given(st.sets(NAMES.map(Path), min_size=1), st.sampled_from([None, ".png"]))
def test_two_inputs_never_land_on_one_output(paths, suffix):
    names = name_outputs({path: Path(path.name) for path in paths}, lambda path: suffix or same_kind_suffix(path))

    assert len({str(name).casefold() for name in names.values()}) == len(paths)


def test_no_output_lands_on_an_input_or_becomes_one(cli, tree):
    assert "never overwrites" in cli("run ops.py:invert in -o in").error
    assert [summary(cli("run ops.py:invert in -o in/out"))[0] for _ in range(2)] == ["3", "0"]

    Path("in/2020/in").mkdir()
    shutil.copy("photo.png", "in/2020/in/a.png")
    before = Path("in/a.png").read_bytes()
    assert "never overwrites" in cli("run ops.py:invert in/2020 in/a.png -o .").lines[-1]
    assert Path("in/a.png").read_bytes() == before


def test_upsample_pairs_folders_by_name(cli, tree, photo):
    Path("masks/2020").mkdir(parents=True)
    for value, name in enumerate(("a.png", "2020/b c.png", "stray.png")):
        Image.new("L", (20, 15), value).save(f"masks/{name}")

    done = cli("upsample in masks -o out")

    assert (done.status, summary(done)) == (1, "2 written, 0 up to date, 2 failed")
    assert ("été/a.png" in done.lines[-2], "stray.png" in done.lines[-1]) == (True, True)
    assert outputs() == ["2020/b c.png", "a.png"]
    np.testing.assert_array_equal(Image.open("out/2020/b c.png"), np.ones(photo.shape[:2]))


def test_side_images_may_be_a_folder(cli, tree, photo):
    shutil.copytree("in", "others")
    Image.fromarray(0 * photo).save("others/a.png")

    assert cli("run ops.py:blend in --with other=others -o out").warnings == []

    means = [np.mean(Image.open(f"out/{name}")) / photo.mean() for name in ("a.png", "2020/été/a.png")]
    assert means == pytest.approx([0.5, 1], abs=0.03)


def test_videos_in_a_folder_join_the_batch(cli, tree, photo):
    import av

    with av.open("in/2020/clip.mkv", "w") as clip:
        stream = clip.add_stream("ffv1", 10, width=64, height=48)
        for frame in (*(av.VideoFrame.from_ndarray(photo[y : y + 48, :64]) for y in range(3)), None):
            clip.mux(stream.encode(frame))

    assert [summary(cli("run ops.py:invert in -o out"))[0] for _ in range(2)] == ["4", "0"]

    with av.open("out/2020/clip.mkv") as clip:
        assert len(list(clip.decode(video=0))) == 3


LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
SLOW = """
import os, pathlib, time

def invert(image):
    pathlib.Path(f"busy-{os.getpid()}").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.05)
    return 255 - image
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_second_ctrl_c_does_not_wait_for_the_operator(cli, tree):
    Path("slow.py").write_text(SLOW)
    command = [sys.executable, "-m", "glup", "run", "slow.py:invert", "in", "-o", "out"]

    def interrupted():
        process.send_signal(signal.SIGINT)
        return process.poll() is not None

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for(Path(f"busy-{process.pid}").exists)
        wait_for(interrupted)
        assert "Traceback" not in process.stderr.read()
    assert outputs() == []


def test_a_cluster_finishes_every_output_when_a_worker_is_killed(cli, photo, tmp_path_factory):
    import distributed

    Path("slow.py").write_text(SLOW)
    Path("in").mkdir()
    for index in range(8):
        Image.fromarray(np.roll(photo, 9 * index, axis=1)).save(f"in/{index}.png")
    Path("in/bad.png").write_bytes(b"not an image")

    def kill_a_busy_worker():
        try:
            wait_for(Path(f"busy-{workers[0].pid}").exists)
            workers[0].kill()
        finally:
            Path("go").touch()

    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--host=127.0.0.1", "--no-nanny"]
        command += ["--nthreads=2", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=tmp_path_factory.mktemp("w"), stderr=subprocess.DEVNULL) for _ in "ab"]
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            threading.Thread(target=kill_a_busy_worker).start()
            done = cli("run slow.py:invert in -o out --scheduler", cluster.scheduler_address)
            assert (workers[0].poll() is None, workers[1].poll() is None) == (False, True)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()

    assert (done.status, summary(done)) == (1, "8 written, 0 up to date, 1 failed")
    assert summary(cli("run slow.py:invert in -o out")) == "0 written, 8 up to date, 1 failed"
    cli("run slow.py:invert in -o here")
    assert outputs() == outputs("here")
    assert all(Path("out", name).read_bytes() == Path("here", name).read_bytes() for name in outputs())


DEADLY = """
import os

def invert(image):
    if image.max() == 0:
        os._exit(9)
    return 255 - image
"""


def test_a_file_that_kills_its_worker_does_not_take_its_neighbour_along(cli, photo):
    import dask
    import distributed

    Path("deadly.py").write_text(DEADLY)
    Path("in").mkdir()
    Image.fromarray(0 * photo).save("in/a-bad.png")
    for name in ("b.png", "c.png"):
        Image.fromarray(photo).save(f"in/{name}")

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0, "distributed.scheduler.worker-saturation": 9}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK | {"processes": True}) as cluster,
    ):
        done = cli("run deadly.py:invert in -o out --scheduler", cluster.scheduler_address)

    assert outputs() == ["b.png", "c.png"]
    assert "error: in/a-bad.png: every worker that took it died" in "".join(done.lines)


def test_a_lost_scheduler_gets_one_line(cli, tree):
    import distributed

    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        command = [sys.executable, "-m", "glup", "run", "ops.py:same", "in", "-o", "out", "--scheduler"]
        process = subprocess.Popen([*command, cluster.scheduler_address], stderr=subprocess.PIPE, text=True)
        wait_for(lambda: cluster.scheduler.tasks or process.poll() is not None)
    waiting, error = process.communicate(timeout=60)[1].splitlines()

    assert (process.returncode, "waiting for a worker" in waiting, "lost the scheduler" in error) == (1, True, True)
