"""A multi-node Ray cluster on loopback, with token authentication.

A process of its own runs it, because Ray reads its settings on import and allows one connection at a time.
"""

import json
import os
import secrets
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from oncosweep.sweep.executors.ray_session import offline_environment

# A node that refuses connections is declared dead in a second, but a slow one still has ten for each check.
_HEALTH_CHECKS = {"RAY_health_check_initial_delay_ms": "0", "RAY_health_check_period_ms": "200"}


def until(condition, what="the condition", seconds=240):
    """Wait for a true value, and return it. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Cluster:
    """A head without cores, and nodes of one core each. `folder` comes from `private_folder`."""

    def __init__(self, folder):
        self.environment = {
            **{name: value for name, value in os.environ.items() if name != "RAY_ADDRESS"},
            **offline_environment(folder),
            **_HEALTH_CHECKS,
            "RAY_TMPDIR": str(folder),  # or it becomes the cluster that a bare ray.init() joins
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        (folder / "ray").mkdir()
        self._log = folder / "cluster.log"
        with self._log.open("w") as log:
            self._keeper = subprocess.Popen(
                [sys.executable, "-P", __file__, str(folder)],
                env=self.environment,
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self.address, dashboard = self._answer()
        self.dashboard = f"http://{dashboard}"
        # As `ray start --head` does. Without it, Ray hands a job the address of any cluster on the machine.
        (folder / "ray_current_cluster").write_text(self.address)

    def _answer(self):
        line = self._keeper.stdout.readline()
        assert line, self._log.read_text()
        return json.loads(line)

    def _ask(self, *request):
        print(json.dumps(request), file=self._keeper.stdin, flush=True)
        return self._answer()

    def add(self, name, **variables):
        """Start a node whose workers have NODE_NAME and these variables, and return its id."""
        return self._ask("add", name, variables)

    def remove(self, name):
        """Kill a node without warning, as when a spot machine is taken back."""
        self._ask("remove", name)

    def cores_asked_for(self):
        """The demand that the autoscaler sees and the cluster cannot meet."""
        return self._ask("demand")

    def close(self):
        self._keeper.communicate()


def _keep(folder):
    from ray import cluster_utils
    from ray.autoscaler.v2.sdk import get_cluster_status

    cluster, nodes = cluster_utils.Cluster(), {}
    ports = {"dashboard_port": free_port(), "dashboard_agent_listen_port": free_port()}
    head = cluster.add_node(num_cpus=0, temp_dir=folder, include_dashboard=True, **ports)

    def add(name, variables):
        nodes[name] = cluster.add_node(temp_dir=folder, env_vars={"NODE_NAME": name, **variables})
        return nodes[name].node_id

    def remove(name):
        raylet = psutil.Process(nodes[name].all_processes["raylet"][0].process.pid)
        for process in [raylet, *raylet.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        cluster.remove_node(nodes.pop(name), allow_graceful=False)

    def demand():
        pending = get_cluster_status(cluster.address).resource_demands.ray_task_actor_demand
        return sum(each.count * each.bundle["CPU"] for kind in pending for each in kind.bundles_by_count)

    print(json.dumps([cluster.address, head.webui_url]), flush=True)
    for line in sys.stdin:
        action, *arguments = json.loads(line)
        print(json.dumps({"add": add, "remove": remove, "demand": demand}[action](*arguments)), flush=True)
    os._exit(0)  # the folder's janitor is quicker than Ray's own shutdown


if __name__ == "__main__":
    _keep(sys.argv[1])
