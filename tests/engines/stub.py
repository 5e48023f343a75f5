"""A stand-in for CmdStan, whose build and chains are shell commands that a test chooses."""

import subprocess
import time

import psutil

MAKEFILE = """-include make/local
CMDSTAN_VERSION := {version}
%: %.stan
\t@echo $@ >> builds
\t@sh build.sh $@
"""
SAMPLER = """#!/bin/sh
test -e {home}/libtbb || exit 127
test "$1" = info && exit
. {home}/chain.sh
"""


class Stub:
    def __init__(self, folder):
        self.home, self.cache = folder / "env" / "bin" / "cmdstan", folder / "cache"
        for name in ("bin/stanc", "make/local", "builds", "libtbb"):
            self.write(name, "")
        self.write("sampler", SAMPLER.format(home=self.home)).chmod(0o755)
        self.set_version("2.39.0")
        self.before_building("")

    def write(self, name, text):
        (path := self.home / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def set_version(self, version):
        self.write("makefile", MAKEFILE.format(version=version))

    def before_building(self, commands):
        # As CmdStan's does, a build also makes the library again if that is missing.
        self.write("build.sh", f'{commands}\ntouch libtbb; cp sampler "$1"\n')

    def make(self, source, home):
        subprocess.run(["make", source.with_suffix("")], cwd=home, check=True, capture_output=True)

    def pause_builds(self):
        self.before_building("echo $$ > new; mv new paused; until test -e go; do sleep 0.1; done")

    def paused_build(self):
        """Wait for a build to pause, and return its process, which make started."""
        wait_until((self.home / "paused").exists)
        return psutil.Process(int((self.home / "paused").read_text()))

    def resume_builds(self):
        self.write("go", "")

    @property
    def builds(self):
        return len((self.home / "builds").read_text().splitlines())


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
