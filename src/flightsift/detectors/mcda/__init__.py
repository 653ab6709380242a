"""MCDA: Xu, Cheng, Ni, Luo, Natsumeda, Song, Zong, Chen and Zhang. Deep Multi-Instance Contrastive Learning
with Dual Attention for Anomaly Precursor Detection. SDM 2021.

We depart from it in three main ways: it reads innovations and not values, the attentions get a loss of their
own, and a gate learns slowly from other channels. Three more changes are for whole logs: the bags are as
long as suits the logs, and where the logs show wear it reads each channel's drift from the log's start and
leaves the middle of a life unlabelled. `docs/methods/mcda.md` has the reasons, and the lesser departures.
"""
