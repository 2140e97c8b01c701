"""The sample city: Coquimbo and La Serena, Chile."""

from pathlib import Path

from emsgeo.core.files import writing_whole
from emsgeo.core.notices import warn

_PACKAGE = Path(__file__).resolve().parents[2]


def sample_folder() -> Path:
    """Where the sample's files are: inside an installed package, or beside a checkout's."""
    installed = _PACKAGE / "sample_shapefiles"
    return installed if installed.is_dir() else _PACKAGE.parent / "sample_shapefiles"


def copy_sample(folder: Path) -> Path:
    """Put the sample's study.toml and data in `folder`, keeping whatever the user has edited."""
    sample = sample_folder()
    for source in sorted(sample.iterdir()):
        if source.is_file() and source.suffix not in (".py", ".toml"):
            _copy_unless_present(source.read_bytes(), folder / "data" / source.name)
    # In the sample's own folder the study lies beside its data.
    study = (sample / "study.toml").read_bytes().replace(b'source = "', b'source = "data/')
    _copy_unless_present(
        study.replace(b'hospitals = "', b'hospitals = "data/'), folder / "study.toml"
    )
    return folder / "study.toml"


def _copy_unless_present(content: bytes, target: Path) -> None:
    if not target.exists():
        with writing_whole(target) as partial:
            partial.write_bytes(content)
    elif target.read_bytes() != content:
        warn(
            "sample_file_kept",
            f"{target.name} differs from the sample's and was kept. Delete it to start afresh.",
        )
