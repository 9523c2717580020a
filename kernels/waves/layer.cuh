// What a cell of a matched layer adds. Its last STRETCHED_AXES axes are at right angles to the others, and each is
// stretched by 1 + sigma / (s + alpha). So a derivative D along one, fluxes included, becomes D - sigma w, where the
// memory w obeys w' = D - (sigma + alpha) w.
//
// Each such axis has two fields for each channel, after those that are seen: the memory of its share of the vector's
// divergence, and that of the scalar's slope.
// A cell's STRENGTHS are sigma for each, and its SHIFTS are alpha.

constexpr int FIRST_STRETCHED = 3 - STRETCHED_AXES;
template <int AXIS> constexpr bool AXIS_IS_STRETCHED = AXIS >= FIRST_STRETCHED;

// At value i of the cell. `slope` is in the reference cell; `length` makes it a physical one, and `shrink` undoes that.
template <int AXIS>
INLINE void stretch(const Cells& cells, int channel, int i, Value length, Value shrink, Value& divergence,
                    Value& slope) {
  const int first = (FIELDS + 2 * (CHANNELS * (AXIS - FIRST_STRETCHED) + channel)) * NP + i;
  const Value strength = cells.geometry[STRENGTHS + AXIS - FIRST_STRETCHED];
  const Value shift = cells.geometry[SHIFTS + AXIS - FIRST_STRETCHED];
  const Value memory[2] = {cells.old[first], cells.old[first + NP]};
  divergence -= strength * memory[0];
  slope -= strength * shrink * memory[1];
  const real pace = cells.update.pace;
  const Value next[2] = {pace * (divergence - shift * memory[0]), pace * (length * slope - shift * memory[1])};
  cells.update.store(first, NP, memory, next);
}
