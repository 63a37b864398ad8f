"""Run a job file on Slurm through dask-jobqueue, from a node that shares its files with the compute nodes.

python deploy/slurm/run.py JOB.toml --jobs 8 --cores 16 --queue batch --interface ib0
"""

import argparse
import logging
import sys
import tempfile
from pathlib import Path

from dask_jobqueue import SLURMCluster

import batchfc


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job")
    parser.add_argument("--jobs", type=int, default=4, help="Slurm jobs")
    parser.add_argument("--cores", type=int, default=8, help="single-threaded workers in each")
    parser.add_argument("--queue")
    parser.add_argument("--interface", required=True, help="the private network that the nodes share")
    parser.add_argument("--wait", type=float, default=3600, help="seconds to wait in the queue")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    # security=True makes throwaway TLS certificates: other users of the cluster could otherwise run code as you.
    with (
        SLURMCluster(
            cores=options.cores,
            processes=options.cores,
            memory=f"{2 * options.cores}GB",
            walltime="04:00:00",
            queue=options.queue,
            interface=options.interface,
            security=True,
            shared_temp_directory=".",
            scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        ) as cluster,
        tempfile.TemporaryDirectory() as folder,
    ):
        cluster.scale(jobs=options.jobs)
        pems = {"tls_ca": "tls_ca_file", "tls_cert": "tls_client_cert", "tls_key": "tls_client_key"}
        for setting, attribute in pems.items():
            Path(folder, setting).write_text(getattr(cluster.security, attribute))
        files = {setting: Path(folder, setting) for setting in pems}
        try:
            result = batchfc.run(
                options.job, scheduler=cluster.scheduler_address, cluster_timeout=options.wait, **files
            )
        except batchfc.BatchfcError as error:
            print(error, file=sys.stderr)
            return error.exit_code
    print(result.path)
    return 3 if result.held_back else 0


if __name__ == "__main__":
    sys.exit(main())
