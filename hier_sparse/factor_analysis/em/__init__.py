"""The EM algorithm. `driver` iterates a `problem`; read those first.

`complete` is the problem without gaps. `sources` cuts its data into `shards`, which a `shard_set`
visits in this process, or `cluster` on Dask's workers.
"""
