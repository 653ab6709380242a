"""The baselines of Xu et al. They judge whole bags and raise no alarms, so they are not detectors."""
