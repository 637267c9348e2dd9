"""A scheduler and three workers, each in a network namespace, on a bridge that leads nowhere else.

The test runs this file as a script in a further namespace, which holds the bridge and the client.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import phasebank as pb
from support.long_band import CHANNELS, Held, assert_same_calls, assert_same_signals
from support.peers import require

SCHEDULER = "tcp://192.0.2.1:8786"
VOICE = {"channel": CHANNELS[1::2], "squelch": 10, "squelch_floor": -56, "demod": "nfm"}


def test_a_worker_is_killed_and_another_cut_off_and_nothing_is_doubled(cli, band, tmp_path):
    # With the PID namespace, whatever the script has started ends with it.
    unshare = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
    works = shutil.which("ip") and not subprocess.run([*unshare, "true"]).returncode
    require(works, "network namespaces, with unshare and ip")
    require(importlib.util.find_spec("distributed"), "Dask")
    pb.Receiver(band, **VOICE, output="plain").run()
    signals = cli("scan", band, "--json").out

    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    words = [*unshare, sys.executable, __file__, band]
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr[-4000:]
    assert_same_calls(tmp_path / "far", tmp_path / "plain", 7)
    handed = Path("handed").read_text().split()
    assert sorted(handed) == sorted(path.stem for path in Path("plain").glob("*.wav"))
    assert_same_signals(done.stdout, signals)


def ip(words, within=None):
    enter = ["nsenter", f"--net=/proc/{within.pid}/ns/net"] if within else []
    subprocess.run([*enter, "ip", *words.split()], check=True)


def until(condition):
    while not condition():
        time.sleep(0.05)


def start_host(stack, number, command):
    """Runs a command of Dask's at 192.0.2.NUMBER, behind the link `hostNUMBER`."""
    ready = ["unshare", "--net", "sh", "-c", 'echo; read go; exec "$@" >&2', "sh"]
    words = [sys.executable, "-m", "dask", *command.split(), "--host", f"192.0.2.{number}"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    host = subprocess.Popen([*ready, *words], env=os.environ | {"HOLD": str(Path.cwd())}, **pipes)
    stack.callback(host.kill)
    host.stdout.readline()
    ip(f"link add host{number} type veth peer name eth0 netns {host.pid}")
    ip(f"link set host{number} master bridge0 up")
    for words in f"address add 192.0.2.{number}/24 dev eth0", "link set eth0 up", "link set lo up":
        ip(words, host)
    host.stdin.write(b"\n")
    host.stdin.flush()
    return host


def run_job(band, stack):
    from distributed import Client

    from phasebank.flowgraphs.cli.app import run

    for words in "link add bridge0 type bridge", "address add 192.0.2.9/24 dev bridge0":
        ip(words)
    ip("link set bridge0 up")
    ip("link set lo up")
    start_host(stack, 1, "scheduler --no-dashboard")
    worker = f"worker {SCHEDULER} --nthreads 1 --no-nanny --no-dashboard --local-directory ."
    killed, cut_off, _ = (start_host(stack, number, worker) for number in (2, 3, 4))
    client = stack.enter_context(Client(SCHEDULER, timeout=120, set_as_default=False))
    client.wait_for_workers(3)
    (address,) = (each for each in client.nthreads() if "192.0.2.3:" in each)

    options = {"scheduler": SCHEDULER, "segment": 10, "output": Path("far").absolute()}
    command = "sh -c 'echo $0 >> handed' {stem}"
    graph = pb.Receiver(band, **VOICE, **options, blocks=[Held()], on_file=command).graph
    graph.start()
    until(lambda: len(list(Path().glob("held-*"))) == 3 or graph.wait(0))  # Each is in a segment.
    killed.kill()
    ip("link set host3 down")

    async def give_up(dask_scheduler):
        """As the scheduler does by itself after `worker-ttl`, which is five minutes."""
        await dask_scheduler.remove_worker(address, stimulus_id="silent")

    client.run_on_scheduler(give_up)
    Path("go").touch()  # The worker that is cut off still has the files, and finishes its segment.
    until(lambda: graph.status().samples > 30 * 48_000 or graph.wait(0))
    assert cut_off.poll() is None
    ip("link set host3 up")
    graph.wait()
    assert run(["scan", band, "--json", "--scheduler", SCHEDULER, "--segment", "10"]) == 0


if __name__ == "__main__":
    with ExitStack() as hosts:
        run_job(sys.argv[1], hosts)
