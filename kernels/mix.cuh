// A weighted sum of gathered rows: a trace at another time, from its series in time.

KERNEL(mix, const real* rows, Index row_size, int row_count, const real* weights, real* target) {
  Value sum = {};
  for (int row = 0; row < row_count; ++row) sum += weights[row] * (span(rows + row * row_size) + BLOCK)[0];
  (span(target) + BLOCK)[0] = sum;
}
