// What a cell's material adds to the equations of a plain fluid. A field q, which is p or a component of v, obeys
//
//   q' = -weight slope - drag q + the sum of gain memory        memory' = pole (q - memory)
//
// A lossy cell has DRAGS, and POLES and GAINS for each of p and v. Its memory follows any layer's, as [field][pole].
// A varying cell has weights at its n x n x n points: STIFFNESS for p, and LIGHTNESS for v, which may be one number.

constexpr bool IS_LOSSY = DRAGS_SIZE > 0;
constexpr int MEDIUM_MEMORY = PRESSURE_POLES_SIZE + 3 * VELOCITY_POLES_SIZE;

// Takes one field's memory through the pass at coefficient i, and returns what its losses add to the field's slope.
template <int FIELD> INLINE Value relax(const Block& cells, int i) {
  constexpr bool IS_P = FIELD == PRESSURE;
  constexpr int COUNT = IS_P ? PRESSURE_POLES_SIZE : VELOCITY_POLES_SIZE;
  const Value own = cells.old[FIELD * NP + i];
  Value loss = cells.geometry[DRAGS + !IS_P] * own;
  if constexpr (COUNT > 0) {
    constexpr int BEFORE_IT = IS_P ? 0 : PRESSURE_POLES_SIZE + (FIELD - VELOCITY) * COUNT;
    const int first = (STORED_FIELDS - MEDIUM_MEMORY + BEFORE_IT) * NP + i;
    Value memory[COUNT], next[COUNT];
    UNROLL for (int k = 0; k < COUNT; ++k) {
      memory[k] = cells.old[first + k * NP];
      loss -= cells.geometry[(IS_P ? PRESSURE_GAINS : VELOCITY_GAINS) + k] * memory[k];
      next[k] = cells.update.pace * cells.geometry[(IS_P ? PRESSURE_POLES : VELOCITY_POLES) + k] * (own - memory[k]);
    }
    cells.update.store(first, NP, memory, next);
  }
  return loss;
}

INLINE Value weight_at(const Block& cells, int field, int point) {
  return cells.geometry[field == PRESSURE ? STIFFNESS + point : LIGHTNESS + (LIGHTNESS_SIZE > 1 ? point : 0)];
}
