"""MCDA: Xu, Cheng, Ni, Luo, Natsumeda, Song, Zong, Chen and Zhang. Deep Multi-Instance Contrastive Learning
with Dual Attention for Anomaly Precursor Detection. SDM 2021.

We depart from it in three main ways: it reads innovations and not values, the attentions get a loss of their
own, and a gate learns slowly from other channels. `docs/mcda.md` has the reasons, and the lesser departures.
"""
