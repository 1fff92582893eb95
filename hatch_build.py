"""Compiles the kernel, where there is a C compiler. Run it to compile in place."""

import os
import runpy
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, suppress
from functools import partial
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parent
# Only the .pxd files give types. `cpow` makes a power of doubles a double.
DIRECTIVES = {"language_level": 3, "annotation_typing": False, "auto_pickle": False, "cpow": True}
# For every class of a module, as Cython ignores these decorators in a .pxd file. What has `no_gc`
# is never part of a cycle.
BY_MODULE = {
    "inputs": {"no_gc": True, "freelist": 16},
    "gradient": {"freelist": 32},
    "basis": {"no_gc": True, "freelist": 16},
    "jacobian": {"no_gc": True, "freelist": 16},
    "tape": {"no_gc": True},
    "parts": {"no_gc": True},
    "scalar_components": {"freelist": 32},
    "kernel": {"no_gc": True},
}


def side_by_side(compile_all, sources, **options):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(lambda source: compile_all([source], **options)[0], sources))


def build_binary(work):
    """Compile every module of the kernel into one file in the folder `work`, and give its path."""
    import numpy
    from Cython.Build import cythonize
    from Cython.Compiler.Options import get_directive_defaults
    from setuptools import Distribution, Extension
    from setuptools.command.build_ext import build_ext

    kernel = runpy.run_path(str(ROOT / "measval" / "_compiled.py"))
    modules, binary = kernel["MODULES"], Path(work, kernel["binary_name"]())

    class OneBinary(build_ext):
        def get_ext_fullpath(self, name):
            return str(binary)

        def get_export_symbols(self, extension):
            return [f"PyInit_{module.rpartition('.')[2]}" for module in modules]

        def build_extension(self, extension):
            if self.compiler.compiler_type != "msvc":
                # A fused multiply-add would round differently from plain Python.
                extension.extra_compile_args = [
                    "-O3",
                    "-g0",
                    "-ffp-contract=off",
                    "-fno-math-errno",
                ]
                extension.extra_compile_args += ["-fno-plt"] * (sys.platform == "linux")
                self.compiler.compile = partial(side_by_side, self.compiler.compile)
            super().build_extension(extension)

    get_directive_defaults().update(no_gc=False, freelist=0)  # or it refuses them for a module
    with chdir(ROOT):
        parts = []
        for name in modules:
            part = Extension(name, [os.path.relpath(kernel["sources_of"](name)[-1])])
            directives = DIRECTIVES | BY_MODULE.get(name.rpartition(".")[2], {})
            parts += cythonize(
                part, build_dir=str(work), compiler_directives=directives, force=True, quiet=True
            )
    whole = Extension("kernel", [source for part in parts for source in part.sources])
    whole.include_dirs = [numpy.get_include()]
    command = OneBinary(Distribution({"ext_modules": [whole]}))
    command.build_lib = command.build_temp = str(work)
    command.ensure_finalized()
    command.run()
    return binary


def put_in_place(binary):
    for old in (ROOT / "measval").glob(f"_kernel-*.{binary.name.partition('.')[2]}"):
        old.unlink()
    # In two steps, so that no process finds half of it.
    os.replace(
        shutil.copy(binary, ROOT / "measval" / "_kernel-new"), ROOT / "measval" / binary.name
    )


def say(message):
    print(message, file=sys.stderr)
    if not sys.stderr.isatty():
        # pip hides what a build that succeeds has printed.
        with suppress(OSError), open("CONOUT$" if os.name == "nt" else "/dev/tty", "w") as terminal:
            print(f"\n{message}", file=terminal)


class KernelHook(BuildHookInterface):
    def initialize(self, version, build_data):
        self.work = tempfile.mkdtemp()
        try:
            binary = build_binary(self.work)
        except Exception as error:
            say(
                "measval: installing plain Python, as the kernel could not be compiled. "
                f"The figures are the same, and arithmetic is slower.\nThe cause: {error}"
            )
            return
        if version == "editable":
            put_in_place(binary)
        else:
            build_data["force_include"][str(binary)] = f"measval/{binary.name}"
            build_data["pure_python"], build_data["infer_tag"] = False, True

    def finalize(self, version, build_data, artifact_path):
        shutil.rmtree(self.work, ignore_errors=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        put_in_place(build_binary(folder))
