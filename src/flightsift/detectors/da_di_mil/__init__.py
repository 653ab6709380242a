"""DA-DI-MIL: dual-attention multi-instance learning with a delta operation and an integral loss.

Yang, Tang, Yu, Zhang and Liu. Explaining Anomalous Events in Flight Data of UAV With Deep
Attention-Based Multi-Instance Learning. IEEE Transactions on Vehicular Technology, 2024.
Equation numbers are the paper's. A bag is a window of a flight, and its instances are its steps.

docs/methods/da-di-mil.md explains our departures. Those for whole flights are the defaults, and
`PAPER_FORM` undoes them:

- The inputs are residual features, measured against the flight's own past.
- One small LSTM runs on every sensor by itself, so that Δβ_i belongs to sensor i.
- Bags are short, and come from all along every log. Injected faults give further adverse bags, and a further
  loss makes Δβ name their channel. The integral loss falls on adverse bags alone.
- Three networks score the trailing bag together, and their held-out logs give the threshold.

These departures remain in `PAPER_FORM`:

- The input is each channel's change since the opening of the bag: the running sum of the paper's
  differences, less an offset. `inputs="differences"` is the literal reading. Angles are unwrapped
  first, and inputs are scaled to unit deviation. With `difference_s`, the LSTM reads a short
  difference as well.
- The learning rate, the noise and the logistic layer's start are not the paper's. The paper gives no e, s_T,
  s_D or batch size.
- Equations 10 and 11 keep all steps, with those outside the area set to zero. They average over the
  area; `areas="sum"` is the literal reading.
- Equation 13 sums over features, as its shapes require.
- Without the delta operation, equation 9 is the softmax of equation 10 alone.
"""
