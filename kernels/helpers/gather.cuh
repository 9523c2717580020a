// Packs scattered values side by side: traces for another rank, or for another time-step level.

KERNEL(gather, const real* source, const Index* indices, real* target) {
  (span(target) + BLOCK)[0] = load_at(source, indices + BLOCK * LANES);
}
