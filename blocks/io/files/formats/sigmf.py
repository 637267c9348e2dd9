"""Finds SigMF's metadata and samples in pairs of files, collections, folders and archives."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from .....design.errors import RequestError
from .....design.events import warn
from ..compression import SUFFIXES
from ..content import Content, File
from ..recording import Recording
from ..tar import MEMBER_LIMIT, is_tar
from .sanity import refuse_foreign
from .sigmf_meta import describe, load, stored_origin

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"


# Each file by its name, or None if there is no such file.
_Finder = Callable[[Path], File | None]


def is_sigmf(path: Path) -> bool:
    return path.suffix.lower() in (META, DATA, COLLECTION)


def is_archive(file: File) -> bool:
    if is_sigmf(file.alias) or file.path.is_dir():
        return False
    if file.suffix == ARCHIVE and not is_tar(file):
        refuse_foreign(file.head())
    return file.suffix == ARCHIVE or is_tar(file)


def recognises(content: Content) -> bool:
    path = content.alias
    return isinstance(content, File) and (is_sigmf(path) or path.is_dir() or bool(_owner(content)))


def read(content: Content) -> list[Recording]:
    assert isinstance(content, File)
    path = content.alias

    def find(wanted: Path) -> File | None:
        return content if wanted == path else File.beside(wanted)

    if content.path.is_dir():
        paths = {p.with_suffix("") if p.suffix in SUFFIXES else p for p in path.iterdir()}
        return _folder(sorted(paths), File.beside, "folder")
    if content.suffix == COLLECTION:
        return _collection(path, find)
    if content.suffix == META:
        return [_recording(path, find)]
    if meta := _owner(content):
        return [_recording(meta, find, content)]
    warn(f"{path.stem}{META} is missing, so this is read as raw samples")
    return [Recording("raw", content, [0], [content.size])]


def read_period(paths: Sequence[Path]) -> list[Recording]:
    """The recordings among these files, whose run may be writing them or may have been killed."""
    metas = [p for p in paths if p.suffix == META and (file := File.beside(p)) and file.size]
    collection = next((p for p in paths if p.suffix == COLLECTION and File.beside(p)), None)
    keys = _load_collection(collection, File.beside) if collection else {}
    return _members(metas, File.beside, keys)


def read_archive(archive: File, members: dict[Path, File]) -> list[Recording]:
    archive.check_interleaving(sum(name.suffix.lower() == META for name in members))
    return _folder(sorted(members), members.get, "tar archive")


def _sibling(path: Path, suffix: str, find: _Finder) -> Path | None:
    return next((p for p in map(path.with_suffix, (suffix, suffix.upper())) if find(p)), None)


def _owner(data: File) -> Path | None:
    """The metadata that describes this file, and not another of the same stem."""
    meta = _sibling(data.alias, META, File.beside)
    file = meta and File.beside(meta)
    if not (meta and file) or data.suffix == DATA:
        return meta
    try:
        return meta if _dataset(meta, load(file), File.beside) in (data.alias, data.path) else None
    except ValueError:
        return None


def _dataset(meta: Path, document: dict[str, Any], find: _Finder) -> Path:
    overall = document.get("global")
    name = overall.get("core:dataset") if isinstance(overall, dict) else None
    if not name:  # Some recorders call their samples .iq without saying so.
        return _sibling(meta, DATA, find) or _sibling(meta, ".iq", find) or meta.with_suffix(DATA)
    return _inside(meta.parent, name, "core:dataset")


def _inside(folder: Path, name: object, what: str) -> Path:
    if isinstance(name, str) and name.isprintable() and len(name) < 250 and "\\" not in name:
        path = folder / name
        plain = not PurePosixPath(name).is_absolute() and ".." not in PurePosixPath(name).parts
        if plain and path.resolve().is_relative_to(folder.resolve()):
            return path
    raise RequestError(f"{what} must name a file inside its own folder, not {str(name)[:80]!r}")


def _recording(meta: Path, find: _Finder, data: File | None = None) -> Recording:
    file = find(meta)
    assert file
    document = load(file)
    if "global" not in document and "collection" in document:
        raise RequestError(f"it is a collection and not a recording; rename it to *{COLLECTION}")
    path = data.alias if data else _dataset(meta, document, find)
    absent = File(path if file.path.name.startswith(meta.name) else file.path / path.name, size=0)
    recording = describe(document, data or find(path) or absent)
    recording.metadata = file.path
    return recording


def _members(metas: list[Path], find: _Finder, collection: dict[str, Any]) -> list[Recording]:
    recordings = []
    for meta in metas:
        try:
            recordings.append(_recording(meta, find))
        except ValueError as error:
            raise RequestError(f"{meta.name}: {error}") from None
    origin = stored_origin(collection)
    brief = origin and origin.brief()
    for recording in recordings:
        recording.member = len(metas) > 1 or recording.captures[0].channel is not None
        recording.unfinished = collection.get("phasebank:finished") is False
        if recording.trusted and (not recording.origin or recording.origin == brief):
            recording.origin = origin
    return recordings


def _load_collection(path: Path, find: _Finder) -> dict[str, Any]:
    file = find(path)
    collection = load(file).get("collection") if file else None
    if not isinstance(collection, dict) or not isinstance(collection.get("core:streams"), list):
        raise RequestError(f"{path.name} is not a SigMF collection: it lists no core:streams")
    if len(collection["core:streams"]) > MEMBER_LIMIT:
        raise RequestError(f"{path.name} lists more than {MEMBER_LIMIT} recordings, the limit")
    return collection


def listed(path: Path, find: _Finder = File.beside) -> tuple[dict[str, Any], list[Path]]:
    """A collection, and the metadata files that it names, whether they exist or not."""
    collection, metas = _load_collection(path, find), []
    for entry in collection["core:streams"]:
        if isinstance(entry, list) and entry:
            entry = entry[0]
        name = entry.get("name") if isinstance(entry, dict) else entry
        stem = _inside(path.parent, name, "a collection").as_posix()
        meta = Path(stem.removesuffix(META).removesuffix(DATA) + META)
        nested = meta.parent / meta.stem / meta.name
        metas.append(nested if not find(meta) and find(nested) else meta)
    return collection, list(dict.fromkeys(metas))


def _collection(path: Path, find: _Finder, others: Sequence[Path] = ()) -> list[Recording]:
    """In an archive a recording may lie in any folder, so it is also sought among `others`."""
    collection, metas = listed(path, find)
    names = Counter(other.name for other in others)
    unique = {other.name: other for other in others if names[other.name] == 1}
    metas = [meta if find(meta) else unique.get(meta.name, meta) for meta in metas]
    present = [meta for meta in dict.fromkeys(metas) if find(meta)]
    if not metas and collection.get("phasebank:finished") is False:
        raise RequestError(
            "the set was not finished: its run was killed before it listed a channel"
        )
    if not present:
        raise RequestError("none of the collection's recordings is beside it")
    if len(present) < len(metas):
        absent = len(metas) - len(present)
        warn(f"{absent} of the {len(metas)} recordings of {path} are gone")
    return _members(present, find, collection)


def _folder(paths: list[Path], find: _Finder, kind: str) -> list[Recording]:
    """The channels among these files, or what their collection lists."""
    paths = [path for path in paths if not path.name.startswith("._")]
    # A run that was killed may have left an empty file.
    metas = [p for p in paths if p.suffix.lower() == META and (file := find(p)) and file.size]
    collections = [path for path in paths if path.suffix.lower() == COLLECTION]
    if not metas and not collections:
        raise RequestError(f"it is a {kind} with no SigMF recording; name a file from inside it")
    if len(collections) > 1:
        raise RequestError(f"it is a {kind} with several collections; name one of them")
    collection = _load_collection(collections[0], find) if collections else {}
    if collections and not (metas and "phasebank:finished" in collection):
        return _collection(collections[0], find, metas)
    recordings = _members(metas, find, collection)
    channels = [recording for recording in recordings if recording.captures[0].channel]
    if not channels and kind == "folder":
        raise RequestError(
            f"it is a folder with no set of channels; name a file, such as {metas[0]}"
        )
    return channels or recordings
