"""Where work runs: in this thread, on threads and devices, or on Dask. It knows no statistics.

There are two kinds of work. A pass (`passes`) goes over the rows and adds up what it finds. A job
(`jobs`) does one thing many times, such as a replicate, in numbered batches.
"""
