// The end of a pass. A step sums the series q + c1 hLq + c2 (hL)^2 q + ...; each pass makes the next
// term in `work`, and every other pass adds two terms to `state`.

constexpr int ACCUMULATE = 1, LAST = 2;

struct Update {
  Values work, state;
  real pace, old_weight, new_weight;
  int mode;

  INLINE void operator()(int i, Value old, Value rate) const {
    const Value next = pace * rate;
    if (mode & ACCUMULATE) state[i] += old_weight * old + new_weight * next;
    if (!(mode & LAST)) work[i] = next;
  }

  // What the next pass reads.
  INLINE Values result() const { return mode & LAST ? state : work; }
};
