"""Run as a script by any interpreter, to tell what it sees. It prints each fact at once, as an import may crash."""

import importlib
import importlib.metadata
import importlib.util
import inspect
import json
import site
import sys
from pathlib import Path


def tell(**facts: object) -> None:
    print("\n" + json.dumps(facts), flush=True)


def folder_of(package: str) -> "str | None":
    spec = importlib.util.find_spec(package)
    return str(Path(spec.origin).parent.resolve()) if spec and spec.origin else None


def numpy_beside(package_folder: "str | None") -> "str | None":
    """The version of the NumPy that is installed in the same place as this package."""
    if package_folder is None:
        return None
    found = importlib.metadata.distributions(name="numpy", path=[str(Path(package_folder).parent)])
    return next((distribution.version for distribution in found), None)


def try_gnuradio() -> None:
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    tell(gnuradio_version=gr.version())
    wanted = inspect.signature(Config).parameters  # later versions want the prefix
    offered = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
    config = Config(**{name: value for name, value in offered.items() if name in wanted})
    tell(block_paths=config.block_paths, user_blocks=config.hier_block_lib_dir)


def try_blocks() -> None:
    package = importlib.import_module("sdis_gr")
    package.separator(1e6)
    package.sdis([1, 1], [0, 0], [0, 0], [0, 0.5], 0.1)
    package.mixture_source(1e6, 250e3)
    importlib.import_module("sdis_gr.installation.self_test").separate_in_a_flowgraph()


def main() -> None:
    del sys.path[0]  # this file's folder
    tell(
        executable=sys.executable,
        version=f"{sys.version_info[0]}.{sys.version_info[1]}",
        user_site=site.getusersitepackages() if site.ENABLE_USER_SITE else None,
        gnuradio=folder_of("gnuradio"),
        package=folder_of("sdis_gr"),
        numpy=folder_of("numpy"),
        numpy_version=numpy_beside(folder_of("numpy")),
        gnuradio_numpy_version=numpy_beside(folder_of("gnuradio")),
    )
    try:
        try_gnuradio()
        try_blocks()
        tell(error=None)
    except Exception as error:
        tell(error=" ".join(f"{type(error).__name__}: {error}".split()))


if __name__ == "__main__":
    main()
