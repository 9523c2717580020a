// Advances the step counters, which let one recorded step read a new row of its tables on each replay.

KERNEL(tick, int* clocks, int count) {
  FOR_LANES(lane) for (int i = lane; i < count; i += LANES) ++clocks[i];
}
