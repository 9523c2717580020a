// How an affine cell ends its pass, where its material is the same all through it. See weighted.cuh.

constexpr int KEPT_SIZE = 0, WEIGHING_SIZE = 0;

INLINE void take_slopes(Cells& cells, Values, int i, Slopes slopes) { cells.finish(i, slopes); }

INLINE void weigh_and_finish(Cells&, Values, Values) {}
