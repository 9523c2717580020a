// Passes on the waves that arrive at some faces, one value to a lane, and adds a signal to each. That is a weighted
// sum of `width` neighbouring columns of the drive, from the value's own first column.

KERNEL(relay, const real* traces, const Index* slots, real* replies, const real* weights, const Index* columns,
       int width, const real* drive, const int* clock, int drive_stride) {
  const real* row = drive + (Index)*clock * drive_stride;
  const ConstValues own_weights = span(weights) + BLOCK * width;
  Value wave = load_at(traces, slots + BLOCK * LANES);
  for (int k = 0; k < width; ++k) wave += own_weights[k] * load_at(row + k, columns + BLOCK * LANES);
  (span(replies) + BLOCK)[0] = wave;
}
