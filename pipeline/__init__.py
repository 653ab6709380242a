"""The benchmark: download → prepare → tune → train → predict → evaluate → report.

See docs/reference/pipeline.md.
"""
