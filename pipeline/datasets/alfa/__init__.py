"""ALFA: 47 flights of a fixed-wing UAV, with faults that were switched on from the ground.

Keipour, Mousaei and Scherer. ALFA: A dataset for UAV fault and anomaly detection. The International
Journal of Robotics Research 40(2-3), 2021. DOI 10.1184/R1/12707963. CC BY 4.0.
"""
