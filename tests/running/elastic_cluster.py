"""A sweep on a cluster that starts empty, gains a node, loses it and gains another."""

import json
import sys
import threading

import ray
from ray.autoscaler.v2.sdk import get_cluster_status
from ray.cluster_utils import Cluster

import hapc
from orchestration.running.private_ray import private_ray
from tests.helpers import parts, wait_for

NODE = {"object_store_memory": 100_000_000}


def cpus_asked_for(cluster):
    demands = get_cluster_status(cluster.address).resource_demands.ray_task_actor_demand
    return sum(
        each.count * each.bundle.get("CPU", 0) for d in demands for each in d.bundles_by_count
    )


def main(spec):
    head = {"num_cpus": 0, "include_dashboard": False, **NODE}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    try:
        ray.init(address=cluster.address)
        driver = threading.Thread(target=hapc.sweep, args=(spec, "out"), daemon=True)
        driver.start()
        wait_for(lambda: cpus_asked_for(cluster) >= 8)
        node = cluster.add_node(num_cpus=2, **NODE)
        wait_for(lambda: parts("out"))
        cluster.remove_node(node, allow_graceful=False)
        stored = len(parts("out"))
        cluster.add_node(num_cpus=2, **NODE)
        driver.join(200)
        print(json.dumps({"before_the_loss": stored, "still_initialized": ray.is_initialized()}))
    finally:
        ray.shutdown()
        cluster.shutdown()


if __name__ == "__main__":
    with (
        private_ray(workers=2) as private,
        private.starting(),
    ):  # its light nodes start even on a busy machine
        main(sys.argv[1])
