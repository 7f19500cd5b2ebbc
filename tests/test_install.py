import json
import os
import subprocess
import sys
import sysconfig
import zipfile

from helpers import ROOT


def test_a_wheel_built_from_the_sdist_prices_its_own_example(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "-Ccmake.build-type=None", "--outdir", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    }

    def python(*arguments, cwd=tmp_path):
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=cwd, env=environment, text=True
        )

    assert python("-c", "import pyval._core as c; print(c.__file__)").startswith(str(tmp_path))
    python("-m", "pyval", "example")
    printed = python(
        "-m", "pyval", "price", "swaptions.toml", "--format", "json", "--report", "a.html"
    )
    assert {row["status"] for row in json.loads(printed)["trades"]} == {"ok"}
    # In the checkout's root, the sources shadow the installed package.
    assert (
        python("-c", "import pyval; print(pyval.BoxSum([[0]], [[9]], [1])([[1]])[0])", cwd=ROOT)
        == "1.0\n"
    )
