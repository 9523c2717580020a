// The end of a pass. A step sums the series q + c1 hLq + c2 (hL)^2 q + ...; each pass makes the next
// term in `work`, and every other pass adds two terms to `state`.

constexpr int ACCUMULATE = 1, LAST = 2;

struct Update {
  Values work, state;
  real pace, old_weight, new_weight;
  int mode;

  template <int COUNT>
  INLINE void store(int first, int stride, const Value (&old)[COUNT], const Value (&next)[COUNT]) const {
    if (mode & ACCUMULATE) {
      Value sums[COUNT];  // all are read before any is written, so that the loads can wait together
      UNROLL for (int k = 0; k < COUNT; ++k) sums[k] = state[first + k * stride] + old_weight * old[k];
      UNROLL for (int k = 0; k < COUNT; ++k) state[first + k * stride] = sums[k] + new_weight * next[k];
    }
    UNROLL for (int k = 0; k < COUNT; ++k) work[first + k * stride] = next[k];
  }

  // What the next pass reads.
  INLINE Values result() const { return mode & LAST ? state : work; }
};
