// Walls with memory or motion, one face value to a lane. Replies to the outgoing wave, and takes the
// wall's own states through the same pass as the cells'.
//
// A sheet's model reads the outgoing wave less the one from beyond it, and its reply is added to the outgoing wave.

// `model` is the constant, then these numbers for each real pole, then these for each conjugate pair. A state obeys
// x' = pole x + |pole| outgoing, and a pair's is complex. Wall.coefficients makes them.
constexpr int REAL_RATE = 0, REAL_WEIGHT = 1, REAL_SIZE = 2;
constexpr int DECAY = 0, TURN = 1, POLE_SIZE = 2, X_WEIGHT = 3, Y_WEIGHT = 4, PAIR_SIZE = 5;

KERNEL(wall, const real* old, real* work, real* state, const real* traces, const Index* slots, real* replies,
       int is_sheet, const Index* slots_beyond, const real* model, int real_count, int state_count,
       const real* impedance, int signal, const real* drive, const int* clock,
       int drive_stride, const real* pace, real old_weight, real new_weight, int mode) {
  const ConstValues states = span(old) + BLOCK * state_count;
  const Update update = {
      span(work) + BLOCK * state_count, span(state) + BLOCK * state_count, *pace, old_weight, new_weight, mode};
  const Value own = load_at(traces, slots + BLOCK * LANES);
  const Value outgoing = is_sheet ? own - load_at(traces, slots_beyond + BLOCK * LANES) : own;
  Value incoming = *model++ * outgoing;
  if (is_sheet) incoming += own;
  if (signal >= 0) incoming += 2 * drive[(Index)*clock * drive_stride + signal] * (span(impedance) + BLOCK)[0];
  for (int k = 0; k < real_count; ++k, model += REAL_SIZE) {
    const Value x = states[k];
    incoming += model[REAL_WEIGHT] * x;
    update.store(k, 1, {x}, {update.pace * model[REAL_RATE] * (x - outgoing)});
  }
  for (int k = real_count; k < state_count; k += 2, model += PAIR_SIZE) {
    const Value x = states[k], y = states[k + 1];
    incoming += model[X_WEIGHT] * x + model[Y_WEIGHT] * y;
    const Value x_rate = model[DECAY] * x - model[TURN] * y + model[POLE_SIZE] * outgoing;
    const Value y_rate = model[TURN] * x + model[DECAY] * y;
    update.store(k, 1, {x, y}, {update.pace * x_rate, update.pace * y_rate});
  }
  (span(replies) + BLOCK)[0] = incoming;
}
