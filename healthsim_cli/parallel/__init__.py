"""Runs a job over a list of blocks, on this machine's cores or on a cluster, with the same results either way.

runner      `Runner`, the one class that other code uses
pool        the sharing of blocks among processes on this machine
worker      one of those processes
cluster     workers of a Dask cluster
dask_calls  the time limit on a call to Dask, and the silencing of its log
outcomes    how a block's result or error comes back from a worker
machine     the number of usable cores, and the settings that a worker process needs
checkpoint  finished blocks kept on disk, so that an interrupted run can be resumed
"""
