// What a material's losses and variation add. The fields fall into groups: p, v, and a solid's deviator. Each q obeys
//
//   q' = -weight slope - drag q + the sum of gain memory        memory' = pole (q - memory)
//
// A lossy cell has DRAGS, and POLES and GAINS for each group. Its memory follows any layer's, as [field][pole].
// A varying cell has weights for each group at its n x n x n points. Its LIGHTNESS, for v, may be one number.

constexpr bool IS_LOSSY = DRAGS_SIZE > 0;
constexpr int FIRST_DEVIATOR = VELOCITY + 3;

INLINE constexpr int by_group(int field, int of_p, int of_v, int of_deviator) {
  return field == PRESSURE ? of_p : field < FIRST_DEVIATOR ? of_v : of_deviator;
}

template <int FIELD>
constexpr int POLE_COUNT = by_group(FIELD, PRESSURE_POLES_SIZE, VELOCITY_POLES_SIZE, SHEAR_POLES_SIZE);
template <int FIELD> constexpr int MEMORY_BEFORE = MEMORY_BEFORE<FIELD - 1> + POLE_COUNT<FIELD - 1>;
template <> constexpr int MEMORY_BEFORE<0> = 0;
constexpr int MEDIUM_MEMORY = MEMORY_BEFORE<FIELDS>;

// Takes one field's memory through the pass at coefficient i, and returns what its losses add to the field's slope.
template <int FIELD> INLINE Value relax(const Block& cells, int i) {
  constexpr int COUNT = POLE_COUNT<FIELD>;
  constexpr int POLES = by_group(FIELD, PRESSURE_POLES, VELOCITY_POLES, SHEAR_POLES);
  constexpr int GAINS = by_group(FIELD, PRESSURE_GAINS, VELOCITY_GAINS, SHEAR_GAINS);
  const Value own = cells.old[FIELD * NP + i];
  Value loss = cells.geometry[DRAGS + by_group(FIELD, 0, 1, 2)] * own;
  if constexpr (COUNT > 0) {
    constexpr int FIRST = STORED_FIELDS - MEDIUM_MEMORY + MEMORY_BEFORE<FIELD>;
    const int first = FIRST * NP + i;
    Value memory[COUNT], slopes[COUNT], next[COUNT];
    UNROLL for (int k = 0; k < COUNT; ++k) {
      memory[k] = cells.old[first + k * NP];
      loss -= cells.geometry[GAINS + k] * memory[k];
      slopes[k] = cells.geometry[POLES + k] * (memory[k] - own);
    }
    if constexpr (CHANNELS > 1) cells.subtract_sources(i, FIRST, slopes);
    UNROLL for (int k = 0; k < COUNT; ++k) next[k] = -cells.update.pace * slopes[k];
    cells.update.store(first, NP, memory, next);
  }
  return loss;
}

INLINE Value weight_at(const Block& cells, int field, int point) {
  const int of_v = LIGHTNESS + (LIGHTNESS_SIZE > 1 ? point : 0);
  return cells.geometry[by_group(field, STIFFNESS + point, of_v, RIGIDITY + point)];
}
