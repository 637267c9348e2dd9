import shutil
import subprocess
from pathlib import Path

import pytest

from phasebank.blocks import ArraySink, GnuRadioSink, GnuRadioSource, NullSink, ZmqSink, ZmqSource
from phasebank.blocks.io.zmq.access import Access, make_keys
from support.graphs import PATIENCE, Ramp, python, started, until
from support.peers import require

ANY_PORT = "tcp://127.0.0.1:*"
UNSHARE = ["unshare", "--map-root-user", "--net"]


@pytest.fixture(autouse=True)
def keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("mast", "friends/desk", "stranger"):
        make_keys(name)


@pytest.fixture
def namespaces():
    tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    probe = [*UNSHARE, "ip", "link", "add", "type", "veth"]
    works = tools and not subprocess.run(probe, capture_output=True).returncode
    require(works, "network namespaces, with unshare, nsenter and ip")


@pytest.mark.parametrize("writer_listens", [True, False])
def test_an_allowed_key_gets_in_and_another_is_turned_away(writer_listens):
    def side(writes, address, **options):
        node = (ZmqSink if writes else ZmqSource)(address, **options)
        return node, started(Ramp(count=3), node) if writes else started(node, sink)

    def visit(key):
        access = Access(key=key, server_key="mast.key")
        return side(not writer_listens, listener.address, bind=False, access=access)[1]

    sink, access = ArraySink(), Access(key="mast.key_secret", allow="friends")
    listener, graph = side(writer_listens, ANY_PORT, bind=True, access=access)
    with pytest.raises(PermissionError, match="rejected this key"):
        visit("stranger.key_secret").wait(PATIENCE)
    assert not sink.chunks and listener.counters()["keys_turned_away"]
    assert visit("friends/desk.key_secret").wait(PATIENCE) and graph.wait(PATIENCE)
    assert len(sink.samples) == 3000


@pytest.mark.parametrize(
    "access", [None, Access(key="friends/desk.key_secret", server_key="stranger.key")]
)
def test_a_reader_with_no_key_or_the_wrong_server_key_gets_nothing_and_a_hint(access):
    out = ZmqSink(ANY_PORT, access=Access(key="mast.key_secret", allow=["friends/desk.key"]))
    writer, sink = started(Ramp(pause=0.01), out), ArraySink()
    with pytest.warns(RuntimeWarning, match="both sides have keys") as warned:
        reader = started(ZmqSource(out.address, access=access), sink)
        until(lambda: warned.list)
    for graph in (reader, writer):
        graph.stop()
        assert graph.wait(PATIENCE)
    assert not sink.chunks and len(warned) == 1


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"key": "mast.key_secret"}, "protects nothing"),
        ({"allow": "friends"}, "secret key too"),
        ({"key": "mast.key", "allow": "friends"}, "holds no secret"),
        ({"key": "mast.key_secret", "allow": "empty"}, "nobody would be let in"),
        ({"key": "mast.key_secret", "allow": "cut.key"}, "not a key file"),
        ({"key": "mast.key_secret", "allow": "notes.txt"}, "not a key file"),
        ({"key": "missing", "allow": "friends"}, "no key file"),
    ],
)
def test_bad_keys_are_explained(options, reason):
    Path("empty").mkdir()
    Path("notes.txt").write_text("the keys are in the drawer")
    Path("cut.key").write_text(Path("mast.key").read_text().rstrip()[:-9])
    with pytest.raises((ValueError, FileNotFoundError), match=reason):
        ZmqSink(ANY_PORT, access=Access(**options))


@pytest.mark.parametrize(
    "address",
    [5555, "5555", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "udp://127.0.0.1:1", "ipc://"],
)
def test_a_bad_address_is_explained(address):
    with pytest.raises(ValueError, match="write it like"):
        ZmqSink(address)


@pytest.mark.parametrize("bind", [True, False])
def test_a_path_too_long_for_a_socket_is_explained(bind):
    with pytest.raises(ValueError, match=r"at most 10\d bytes"):
        ZmqSink("ipc://" + 200 * "a", bind=bind)


def test_a_missing_folder_and_a_key_in_place_of_access_are_explained():
    with pytest.raises(ValueError, match="no such folder"):
        ZmqSink("ipc://tmp/pipe")
    with pytest.raises(TypeError, match=r"Access\(key="):
        ZmqSink(ANY_PORT, access="mast.key_secret")


def test_ends_for_gnuradio_refuse_only_the_keys_that_would_lock_it_out():
    listening = Access(key="mast.key_secret", allow="friends")
    connecting = Access(key="mast.key_secret", server_key="stranger.key")
    with pytest.raises(ValueError, match="cannot use keys"):
        GnuRadioSink("ipc://pipe", access=listening)
    with pytest.raises(ValueError, match="cannot use keys"):
        GnuRadioSource("ipc://pipe", rate=1, access=connecting)
    GnuRadioSink("ipc://pipe", access=connecting).close()
    GnuRadioSource("ipc://pipe", rate=1, access=listening).close()


@pytest.mark.parametrize("address", ["tcp://:*", "tcp://localhost:*", "ipc://pipe"])
def test_a_place_that_is_taken_is_left_to_its_holder(address):
    first = ZmqSink(address)
    assert first.address.startswith(("tcp://127.0.0.1:", "ipc://"))
    with pytest.raises(OSError, match="in use"):
        ZmqSink(first.address)
    writer = started(Ramp(count=1), first)
    assert started(ZmqSource(first.address), NullSink()).wait(PATIENCE) and writer.wait(PATIENCE)
    assert not Path("pipe").exists()


def test_a_file_is_not_replaced_by_a_socket():
    with pytest.raises(FileExistsError, match="not a socket"):
        ZmqSink("ipc://mast.key")
    assert Path("mast.key").is_file()


def test_listening_beyond_loopback_needs_keys_or_consent(namespaces):
    code = """
from phasebank.blocks.io.zmq.access import Access
keys = Access(key="mast.key_secret", allow="friends")
mixed_up = Access(key="mast.key_secret", server_key="stranger.key")
for host in ("*", "0.0.0.0"):
    for end in (ZmqSink, ZmqSource):
        for access in (None, mixed_up, keys, Access(open_port=True)):
            try:
                end(f"tcp://{host}:*", bind=True, access=access).close()
                print("listens")
            except ValueError as error:
                print("refuses" if "open_port=True" in str(error) else error)
"""
    with python(code, before=UNSHARE) as process:
        assert process.stdout.read().split() == 4 * ["refuses", "refuses", "listens", "listens"]


def test_two_hosts(namespaces):
    desk = """
from phasebank.blocks.io.zmq.access import Access
print("ready")
input()
for name in ("stranger", "friends/desk"):
    access, sink = Access(key=f"{name}.key_secret", server_key="mast.key"), ArraySink()
    try:
        started(ZmqSource("tcp://192.0.2.1:5555", access=access), sink).wait()
    except PermissionError:
        print("turned away")
    print(len(sink.samples), all(map(is_ramp, sink.chunks)))
"""
    mast = """
from phasebank.blocks.io.zmq.access import Access
with python(sys.argv[1], before=["unshare", "--net"], stdin=subprocess.PIPE) as desk:
    desk.stdout.readline()
    there = f"nsenter --net=/proc/{desk.pid}/ns/net"
    for command in (
        f"ip link add name mast type veth peer name desk netns {desk.pid}",
        "ip address add 192.0.2.1/24 dev mast",
        "ip link set dev mast up",
        f"{there} ip address add 192.0.2.2/24 dev desk",
        f"{there} ip link set dev desk up",
    ):
        subprocess.run(command.split(), check=True)
    access = Access(key="mast.key_secret", allow="friends")
    graph = started(Ramp(10_000, 100), ZmqSink("tcp://192.0.2.1:5555", access=access))
    print(desk.communicate("\\n", PATIENCE)[0], graph.wait(PATIENCE))
"""
    with python(mast, desk, before=UNSHARE) as process:
        assert process.stdout.read().splitlines() == [
            "turned away",
            "0 True",
            "1000000 True",
            " True",
        ]


def test_a_process_exits_though_its_pipes_were_never_run_or_closed():
    code = """
from phasebank.blocks import Access
access = Access(key="mast.key_secret", allow="friends")
for _ in range(3):
    out = ZmqSink("tcp://127.0.0.1:*", access=access)
    source = ZmqSource(out.address)
    time.sleep(0.1)
"""
    with python(code) as process:
        assert process.wait(PATIENCE) == 0


@pytest.mark.parametrize(
    ("address", "bind", "reason"),
    [
        (ANY_PORT, False, "name the listener's host and port"),
        ("tcp://127.0.0.1:0", False, "name the listener's host and port"),
        ("tcp://no-interface:*", True, "numeric address of one of this host's interfaces"),
        ("ipc://mast.key/pipe", True, "cannot listen on ipc://mast.key/pipe: Not a directory$"),
    ],
)
def test_an_address_that_cannot_be_used_is_explained(address, bind, reason):
    with pytest.raises(ValueError, match=reason):
        ZmqSink(address, bind=bind, access=Access(open_port=bind))
