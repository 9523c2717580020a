// Passes on the waves that arrive at some faces, one value to a lane, and adds known waves to each. Each of those is a
// weighted sum of a run of `width` neighbouring columns of the drive. A pulse is silent for most of a run, and then
// that work is skipped.

KERNEL(relay, const real* traces, const Index* slots, real* replies, const real* gains, const real* weights,
       const Index* columns, int runs, int width, const int* is_sounding, const real* drive, const int* clock,
       int drive_stride) {
  const real* row = drive + (Index)*clock * drive_stride;
  Value wave = (span(gains) + BLOCK)[0] * load_at(traces, slots + BLOCK * LANES);
  const int runs_to_add = *is_sounding ? runs : 0;
  for (int run = 0; run < runs_to_add; ++run) {
    const Index own_run = (Index)BLOCK * runs + run;
    const ConstValues own_weights = span(weights) + own_run * width;
    for (int k = 0; k < width; ++k) wave += own_weights[k] * load_at(row + k, columns + own_run * LANES);
  }
  (span(replies) + BLOCK)[0] = wave;
}
