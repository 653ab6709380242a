"""The stages for data sets of single channels, each with a healthy part and a labelled one."""
