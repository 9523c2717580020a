// A weighted sum of gathered rows: a trace at another time, from its series in time.

constexpr int MIX_ROWS = 7;  // as in backends/kernels.py

KERNEL(mix, const real* rows, Index row_size, const real* weights, real* target) {
  Value sum = {};
  UNROLL for (int row = 0; row < MIX_ROWS; ++row) sum += weights[row] * (span(rows + row * row_size) + BLOCK)[0];
  (span(target) + BLOCK)[0] = sum;
}
