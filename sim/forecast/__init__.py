"""From a programme's surveys and treatment records to a forecast for each village.

`records` joins the files, `runs` simulates draws from the `prior`, `weighting` weighs them by the
surveys, `projection` puts those together, and `outcome` and `page` hold and show the answer.
"""
