// Evaluates the first `fields` fields at receivers, one to a lane, into the row of `samples` that the clock names.

KERNEL(probe, const real* values, const Index* starts, int stride, int size, int fields, const real* weights,
       real* samples, const int* clock, Index sample_stride) {
  const ConstValues basis = span(weights) + BLOCK * size;
  // One field at a time, so that each lane reads a single stream.
  KEEP_ROLLED for (int field = 0; field < fields; ++field) {
    Value sum = {};
    for (int k = 0; k < size; ++k)
      sum += basis[k] * load_at(values + (field * size + k) * stride, starts + BLOCK * LANES);
    (span(samples + *clock * sample_stride) + fields * BLOCK)[field] = sum;
  }
}
