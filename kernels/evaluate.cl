/* Evaluates the objective at points that the host supplies. */

#ifdef LANES

INLINE void evaluate_round(const Arguments *args, uint slot) {
    (void)args;
    (void)slot;
}

ROUND_KERNEL(evaluate_round)

#endif
