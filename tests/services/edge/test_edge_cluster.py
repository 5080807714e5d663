"""An edge on a Redis Cluster of three real nodes."""

import socket
from contextlib import ExitStack, suppress

import pytest
from redis import Redis, RedisError
from redis.crc import key_slot

from edgefield.testbed.valkey import server_binary
from edges import LiveEdge, stored_keys, under_load
from harness import wait_until

SLOTS = 16384


class Node:
    def __init__(self, supervisor):
        with (
            socket.create_server(("127.0.0.1", 0)) as a,
            socket.create_server(("127.0.0.1", 0)) as b,
        ):
            self.port, self.bus = a.getsockname()[1], b.getsockname()[1]
        self.supervisor, self.url = supervisor, f"redis://127.0.0.1:{self.port}"
        self.redis = Redis.from_url(self.url)
        self.start()
        self.id = self.cluster("MYID")

    def start(self):
        options = {
            "bind": "127.0.0.1",
            "port": self.port,
            "save": "",
            "cluster-enabled": "yes",
            "cluster-port": self.bus,
            "cluster-config-file": f"{self.port}.conf",
        }
        words = [word for name, value in options.items() for word in (f"--{name}", str(value))]
        folder = self.supervisor.folder
        self.child = self.supervisor.start("valkey", [server_binary(), *words], cwd=folder)
        self.supervisor.wait_until(self.answers, self.child)

    def answers(self):
        with suppress(RedisError):
            return self.redis.ping()

    def cluster(self, *words):
        return self.redis.execute_command("CLUSTER", *words)


@pytest.fixture
def nodes(supervisor):
    with ExitStack() as clients:
        nodes = [Node(supervisor) for _ in range(3)]
        for number, node in enumerate(nodes):
            clients.enter_context(node.redis)
            node.cluster("ADDSLOTSRANGE", number * SLOTS // 3, (number + 1) * SLOTS // 3 - 1)
            node.cluster("SET-CONFIG-EPOCH", number + 1)
        for node in nodes[1:]:
            node.cluster("MEET", "127.0.0.1", nodes[0].port, nodes[0].bus)
        wait_until(lambda: all(b"cluster_state:ok" in node.cluster("INFO") for node in nodes))
        yield nodes


def test_an_edge_finds_its_node_follows_its_slot_and_survives_the_nodes_death(
    supervisor, nodes, origin
):
    seed, spare, home = nodes
    slot = key_slot(b"a")
    assert slot >= 2 * SLOTS // 3
    edge = LiveEdge(supervisor, seed.url, origin.url, "--namespace=a")
    with under_load(edge) as load:
        assert stored_keys(home.redis)
        assert seed.redis.dbsize() == spare.redis.dbsize() == edge.metric("faults_total") == 0

        spare.cluster("SETSLOT", slot, "IMPORTING", home.id)
        home.cluster("SETSLOT", slot, "MIGRATING", spare.id)
        while names := home.cluster("GETKEYSINSLOT", slot, 3):
            home.redis.migrate("127.0.0.1", spare.port, names, 0, 60_000)
        for node in (spare, home, seed):
            node.cluster("SETSLOT", slot, "NODE", spare.id)
        load.wait_for("hit", times=20)
        assert stored_keys(spare.redis)

        supervisor.stop(spare.child)
        load.wait_for("fwd=uri-miss", times=20)
        spare.start()
        load.wait_for("hit")
    wait_until(lambda: edge.is_ready and len(stored_keys(spare.redis)) == edge.state["objects"])
    supervisor.stop(edge.child)
    assert [node.redis.dbsize() for node in nodes] == [0, 0, 0]
    assert "Traceback" not in edge.child.log.read_text()
