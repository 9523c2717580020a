// Walls with memory or motion, one face value to a lane. Replies to the outgoing wave, and takes the
// wall's own states through the same pass as the cells'. `model` is laid out by Wall.coefficients.

KERNEL(wall, const real* old, real* work, real* state, const real* traces, const Index* slots, real* replies,
       const real* model, int real_count, int state_count, const real* impedance, int signal, const real* drive,
       const int* clock, int drive_stride, const real* pace, real old_weight, real new_weight, int mode) {
  const ConstValues states = span(old) + BLOCK * state_count;
  const Update update = {
      span(work) + BLOCK * state_count, span(state) + BLOCK * state_count, *pace, old_weight, new_weight, mode};
  const Value outgoing = load_at(traces, slots + BLOCK * LANES);
  Value incoming = *model++ * outgoing;
  if (signal >= 0) incoming += 2 * drive[(Index)*clock * drive_stride + signal] * (span(impedance) + BLOCK)[0];
  for (int k = 0; k < real_count; ++k, model += 2) {
    const Value x = states[k];
    incoming += model[1] * x;
    update.store(k, 1, {x}, {update.pace * model[0] * (x - outgoing)});
  }
  for (int k = real_count; k < state_count; k += 2, model += 5) {
    const Value x = states[k], y = states[k + 1];
    incoming += model[3] * x + model[4] * y;
    const Value x_rate = model[0] * x - model[1] * y + model[2] * outgoing, y_rate = model[1] * x + model[0] * y;
    update.store(k, 1, {x, y}, {update.pace * x_rate, update.pace * y_rate});
  }
  (span(replies) + BLOCK)[0] = incoming;
}
