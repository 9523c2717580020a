// The toy equation on tets, by dense matrices. WINDS are in reference coordinates.

static_assert(SCRATCH_SIZE == WAVES + FIELDS * NP, "scratch size");

// Where a number of the waves is in the fields.
INLINE int face_of(int k) { return k / (TRACE_WIDTH * TRIANGLE); }
INLINE int field_of(int k) { return k / TRIANGLE % TRACE_WIDTH; }
template <class From> INLINE Value on_face(From fields, int k) {
  return (fields + FACE_COEFFICIENTS[face_of(k) * TRIANGLE + k % TRIANGLE])[field_of(k) * NP];
}

KERNEL(toy, CELL_ARGUMENTS) {
  SCRATCH(waves);
  const Values slopes = waves + WAVES;
  Block cells = THIS_BLOCK;
  const auto wind = [&](int field, int axis) { return cells.geometry[WINDS + 3 * field + axis]; };

  cells.read_waves(waves);
  BARRIER();
  FOR_TASKS(k, WAVES) {
    Value outward = {};
    for (int axis = 0; axis < 3; ++axis) outward += NORMALS[3 * face_of(k) + axis] * wind(field_of(k), axis);
    waves[k] = real(0.5) * (outward - magnitude(outward)) * (waves[k] - on_face(cells.old, k));
  }
  BARRIER();
  FOR_TASK_PAIRS(field, FIELDS, i, NP) {
    Value slope = {};
    for (int axis = 0; axis < 3; ++axis)
      for (int j = 0; j < NP; ++j)
        slope += DERIVATIVES[(axis * NP + i) * NP + j] * wind(field, axis) * cells.old[field * NP + j];
    for (int face = 0; face < FACES; ++face)
      for (int k = 0; k < TRIANGLE; ++k)
        slope += LIFTS[(face * NP + i) * TRIANGLE + k] * waves[(face * TRACE_WIDTH + field) * TRIANGLE + k];
    slopes[field * NP + i] = slope;
  }
  BARRIER();
  FOR_TASKS(i, NP) {
    const Value stored = cells.old[STORE * NP + i];
    const Value taken = cells.geometry[EXCHANGE] * (cells.old[HEAT * NP + i] - stored);
    Value own[FIELDS];
    for (int field = 0; field < FIELDS; ++field) own[field] = slopes[field * NP + i];
    own[HEAT] += CAPACITY[0] * taken;
    cells.finish_seen(i, own, splat(0));
    cells.update.store(STORE * NP + i, NP, {stored}, {cells.update.pace * taken});
  }
  BARRIER();
  FOR_TASKS(k, WAVES) waves[k] = on_face(cells.update.result(), k);
  BARRIER();
  cells.write_waves(waves);
}
