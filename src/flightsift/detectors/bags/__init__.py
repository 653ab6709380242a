"""What the multi-instance methods share. A bag is a window of a flight, and its instances are its steps.

settings    the settings of every such method, and their values in the paper
network     the interface of a method's network, and the training noise
inputs      instances of residual features, or of the plain channels
injection   sensor faults that are put into fault-free flight, as adverse bags
examples    the training flights, and the balanced batches that are drawn from them
onsets      when a training log's fault began, as the networks judge it
ensemble    `field` training: one network for each fold, in rounds
threshold   the threshold of that ensemble
last_bags   `paper` training: one network, on each faulty log's last bag
scoring     a trained model, and its scores of the trailing bag
detector    the base class that joins them
stream      the same scores on a live stream
"""
