"""The commands that need no input, and fill a folder."""

from pathlib import Path
from types import SimpleNamespace as Options

from pyval import _core
from pyval._cli.job import Job, say
from pyval._errors import InputError
from pyval._files import check_writable, replacing


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be made a folder: {error.strerror}; choose another"
        ) from None
    return path


def example(job: Job, options: Options) -> int:
    folder = _folder(options.folder)
    # The build installs the examples beside the engine.
    for source in sorted(Path(_core.__file__).with_name("_examples").glob("*.*")):
        if (target := folder / source.name).exists():
            say(f"note: {target} exists, and is left as it is")
            continue
        with replacing(target) as stream:
            stream.write(source.read_bytes())
        print(target)
    say(f"Next: pyval price {folder / 'book.toml'}")
    return 0


def reproduce(job: Job, options: Options) -> int:
    from pyval._paper.reproduction import write_reproduction

    page = _folder(options.out) / "tables.md"
    check_writable(page, [])
    print(write_reproduction(page, options.quick, options.seed, say))
    return 0
