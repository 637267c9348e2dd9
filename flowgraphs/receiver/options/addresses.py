"""What kind of thing the name of a source or an output stands for. An object is none of these."""

SOAPY, RTL_TCP = "soapy:", "rtl_tcp://"


def is_radio(name: object) -> bool:
    return isinstance(name, str) and name.startswith((SOAPY, RTL_TCP))


def is_zmq(name: object) -> bool:
    return isinstance(name, str) and name.startswith(("tcp://", "ipc://"))


def is_udp(name: object) -> bool:
    return isinstance(name, str) and name.startswith("udp://")


def is_live(name: object) -> bool:
    return is_radio(name) or is_zmq(name) or is_udp(name)


def is_file(name: object) -> bool:
    """A file, a folder, or `-` for standard input or output."""
    return isinstance(name, str) and not is_live(name)


def is_folder(name: object) -> bool:
    """An output that is a folder, or may become one."""
    from ....blocks.io.files.write.targets import admits_folder

    return is_file(name) and admits_folder(str(name))
