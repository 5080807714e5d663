"""The images that the stack is tested on: the pinned ones, or stand-ins if none can be pulled.

A stand-in is Debian with the real Python, Redis and Prometheus, made from this machine's apt
sources. It also holds the wheels that deploy/Dockerfile installs, so that builds with no network.
"""

import os
import platform
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
PULL_SECONDS = 120

_PACKAGES = "busybox,prometheus,python3-venv,redis-server"
_UNUSED = ("doc", "gocode", "info", "javascript", "locale", "man", "nodejs")
_STAND_INS = {
    "EDGEFIELD_PYTHON_IMAGE": """
        COPY wheels /wheels
        ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
    """,
    "EDGEFIELD_REDIS_IMAGE": "USER redis",
    "EDGEFIELD_PROMETHEUS_IMAGE": """
        RUN ln -s /bin/busybox /bin/wget && install -d -o nobody /prometheus
        USER nobody
        WORKDIR /prometheus
        ENTRYPOINT ["prometheus"]
    """,
}


def run(*command, seconds=900, **options) -> str:
    """The output of a command that must succeed."""
    done = subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=seconds,
        **options,
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}")
    return done.stdout


def pinned() -> dict[str, str]:
    """The upstream images in docker-compose.yml, by the variable that overrides each."""
    text = (ROOT / "docker-compose.yml").read_text()
    images = re.findall(r"\$\{(EDGEFIELD_\w+_IMAGE):-(.+?)\}", text)
    return {variable: os.environ.get(variable, default) for variable, default in images}


def can_have(image: str, seconds: float = PULL_SECONDS) -> bool:
    """Whether the engine holds an image, or pulls it in time."""
    for command in (("image", "inspect"), ("pull",)):
        try:
            run("docker", *command, image, seconds=seconds)
        except (RuntimeError, subprocess.TimeoutExpired):
            continue
        return True
    return False


@contextmanager
def upstream(project: str) -> Iterator[dict[str, str]]:
    """The variables that choose the images. Grafana has no stand-in, so it may be missing."""
    images = pinned()
    if not os.environ.get("EDGEFIELD_STAND_INS") and all(map(can_have, images.values())):
        yield images
        return
    print("Using stand-ins made of Debian's packages, and leaving Grafana out.", file=sys.stderr)
    base = f"{project}-debian"
    tags = {variable: f"{project}-{variable.split('_')[1].lower()}" for variable in _STAND_INS}
    try:
        with tempfile.TemporaryDirectory() as scratch:
            _import_debian(base, Path(scratch))
            for variable, lines in _STAND_INS.items():
                context = Path(scratch, variable)
                context.mkdir()
                (context / "Dockerfile").write_text(f"FROM {base}\n{lines}")
                if "wheels" in lines:
                    _download_wheels(context / "wheels")
                run(
                    "docker", "build", "--force-rm", "--network=none", "-t", tags[variable], context
                )
        yield tags
    finally:
        remove(*tags.values(), base)


def remove(*images: str) -> None:
    """Remove those of these images that exist."""
    subprocess.run(["docker", "rmi", *images], capture_output=True, timeout=300)


def _import_debian(tag: str, scratch: Path) -> None:
    lines = run(
        *("apt-get", "indextargets", "--format", "deb $(REPO_URI) $(RELEASE) main"),
        *("Identifier: Packages", "Origin: Debian"),
    )
    if not (sources := sorted(set(lines.splitlines()))):
        raise RuntimeError("stand-ins need Debian's apt sources; run `apt-get update` first")
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    archive = scratch / "debian.tar"
    run(
        *("mmdebstrap", "--variant=essential", f"--include={_PACKAGES}"),
        *(f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in _UNUSED),
        *(release, archive, *sources),
    )
    run("docker", "import", archive, tag)


def _download_wheels(folder: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    # Debian's own Python is the one in the image, and which wheels are needed depends on it.
    run(
        *(sys.executable, "-m", "pip", "--python", "/usr/bin/python3", "download"),
        *("--only-binary=:all:", "--dest", folder, "-c", ROOT / "constraints.txt"),
        *("hatchling", *project["dependencies"]),
    )
