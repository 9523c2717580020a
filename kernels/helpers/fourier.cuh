// Adds one sample of some values, times each of `count` factors, to their running sums. A lane takes `length` values,
// and also gives the sum of their magnitudes.

KERNEL(fourier, const real* values, const Index* indices, int length, const real* factors, int count, real* sums,
       real* magnitudes) {
  Value size = {};
  for (int k = 0; k < length; ++k) {
    const Index item = BLOCK * length + k;
    const Value value = load_at(values, indices + item * LANES);
    const Values own_sums = span(sums) + item * count;
    for (int j = 0; j < count; ++j) own_sums[j] += factors[j] * value;
    size += magnitude(value);
  }
  (span(magnitudes) + BLOCK)[0] = size;
}
