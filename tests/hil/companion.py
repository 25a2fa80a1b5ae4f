"""Two ways to run the companion: the installed command, or its loop in this process on the rig's clock."""

import argparse
import json
import subprocess
from contextlib import ExitStack

from radiofix.commands import seek
from radiofix.core.seek import mission
from radiofix.services.seek.launch import open_seeker
from radiofix.services.seek.seeker import POLL_S
from tests.support import BIN


class Command:
    def __init__(self, arguments, folder):
        self._out, self._err = folder / "stdout", folder / "stderr"
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [BIN / "radiofix-edge", "seek", *arguments], stdout=out, stderr=err
            )

    def step(self):
        pass

    def result(self):
        if self.process.poll() is None:
            return None
        assert "Traceback" not in self._err.read_text() and self._out.read_text(), self._err.read_text()
        result = json.loads(self._out.read_text())
        assert self.process.returncode == (result["outcome"] not in ("arrived", "ready", "advised"))
        return result

    def close(self):
        self.process.kill()
        self.process.wait()


class Loop:
    """Takes a policy of the test's own. While `frozen` it does not run, as when its computer stalls."""

    def __init__(self, arguments, policy, clock):
        parser = argparse.ArgumentParser()
        seek.add_arguments(parser)
        self._stack = ExitStack()
        self._seeker = self._stack.enter_context(open_seeker(parser.parse_args(arguments), policy, clock))
        self._clock, self._due_s = clock, 0.0
        self.frozen = False
        # Simulated time stands still while the policy thinks, unless it is meant to hang.
        self.waits_for_policy = True

    def step(self):
        if not (self.frozen or self.result()) and self._clock() >= self._due_s:
            self._due_s = self._clock() + POLL_S - 0.01
            self._seeker.poll()
            if self.waits_for_policy:
                assert self._seeker.planner.wait(60)

    def result(self):
        if self._seeker.mission.state != mission.DONE:
            return None
        self.close()
        return self._seeker.result()

    def close(self):
        self._stack.close()
