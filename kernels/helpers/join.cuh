// The replies on faces whose two sides differ. Each is a matrix times the other side's trace, plus one times its own.
// A task makes LANES neighbouring values of one reply. Its columns of both matrices lie one after another.

constexpr int TASKS_IN_A_BLOCK = 16;  // as in backends/kernels.py
constexpr int TASKS_AHEAD = 12;       // whose traces a CPU starts to fetch
constexpr int FIRST_COLUMN = 0, OTHER_SLOT = 1, OTHER_SIZE = 2, OWN_SLOT = 3, OWN_SIZE = 4, TASK_SIZE = 5;

INLINE Value weighted_sum(ConstValues columns, const real* trace, int size) {
  Value even = {}, odd = {};  // two sums, so that neither waits for the other
  KEEP_ROLLED for (int k = 1; k < size; k += 2) {
    even += trace[k - 1] * columns[k - 1];
    odd += trace[k] * columns[k];
  }
  if (size % 2) even += trace[size - 1] * columns[size - 1];
  return even + odd;
}

KERNEL(join, const real* traces, const Index* tasks, Index task_count, const real* matrices, real* replies) {
  FOR_TASKS(row, TASKS_IN_A_BLOCK) {
    const Index number = BLOCK * TASKS_IN_A_BLOCK + row;
    if (number >= task_count) continue;
    const Index* task = tasks + number * TASK_SIZE;
    if (number + TASKS_AHEAD < task_count) Stream(traces + task[TASKS_AHEAD * TASK_SIZE + OTHER_SLOT]).advance(2);
    const ConstValues columns = span(matrices) + task[FIRST_COLUMN];
    Value reply = weighted_sum(columns, traces + task[OTHER_SLOT], task[OTHER_SIZE]);
    if (task[OWN_SIZE]) reply += weighted_sum(columns + task[OTHER_SIZE], traces + task[OWN_SLOT], task[OWN_SIZE]);
    (span(replies) + number)[0] = reply;
  }
}
