"""From a programme's surveys and records to a forecast for each village.

`projection` has the steps, and `hindcast` tests them on a programme's own past.

What is asked    records, prior, settings, futures
The fit          runs, library, likelihood, pooling, fitting
What follows     onward, sampling, advice, doubts, gathering
The answer       outcome, storage, figures, page
"""
