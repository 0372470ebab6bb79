"""A fit and its bootstrap on the ranks of an MPI job, by dask-mpi.

    mpirun -n 64 python mpi_cluster.py census/ results/

Rank 0 becomes the scheduler, rank 1 runs this script, and the rest are workers. So give it three ranks at least.
"""

import argparse
from pathlib import Path

from dask_mpi import initialize
from distributed import Client

import fastca

parser = argparse.ArgumentParser()
parser.add_argument("data", help="files that every node can read")
parser.add_argument("out", type=Path)
parser.add_argument("--replicates", type=int, default=10_000)
parser.add_argument("--interface", help="the network to use, such as ib0")
arguments = parser.parse_args()

initialize(interface=arguments.interface, nthreads=1, dashboard=False)
with Client() as client:
    arguments.out.mkdir(exist_ok=True)
    fit = fastca.mca(arguments.data, client=client)
    boot = fastca.bootstrap(fit, arguments.replicates, scheme="groups", seed=1, client=client, checkpoint=arguments.out)
    boot.save(arguments.out / "bootstrap.npz")
