/* The moves that few rounds have: starts, builds, shrinks and retirement. */

/* A new vertex lies along one free variable's axis from the best, towards the middle of the box. */
INLINE lane simplex_build(const Arguments *args, bits restart, uint j, uint vertex, int on_axis, lane best) {
    mask first = IS(restart, 0);
    lane direction = splat((real)on_axis);
    if (args->word[SIMPLEX_SKEW_RESTARTS]) {
        Draw draw = draw_words(args, restart, splat_bits(vertex), 0, j, STREAM_STEP);
        direction = pick(first, direction, uniform_signed(draw.word[0]));
    }
    lane step = pick(first, splat(RULE(RULE_EDGES + j)), splat(RULE(RULE_EDGES + DIMENSION + j)));
    mask backwards = BOX(j, BOX_UPPER) - best < lane_min(best - BOX(j, BOX_LOWER), R(2.0) * step);
    return mad3(direction, pick(backwards, -step, step), best);
}

/* Starts and answers go to and from a task's own place, a lane at a time. */
INLINE lane simplex_exchange(const Arguments *args, uint slot, uint j, lane trial, lane best) {
    Lanes trials, bests;
    trials.all = trial;
    bests.all = best;
    for (uint i = 0; i < LANES; i++) {
        uint move = COMMAND_WORDS(COMMAND_MOVE)[i] & MOVE_MASK;
        GLOBAL real *end = REALS(SIMPLEX_ENDS) + (size_t)COMMAND_WORDS(COMMAND_TASK)[i] * DIMENSION + j;
        if (move == MOVE_RETIRE) *end = bests.each[i];
        if (move == MOVE_LOAD) trials.each[i] = *end;
    }
    return trials.all;
}

/* Replaces the trials of the lanes that make such a move. */
INLINE void simplex_place(const Arguments *args, uint slot, GLOBAL real *vertices, bits flags) {
    uint count = VERTEX_COUNT, axis = 0;
    mask begins = has_flag(flags, FROM_BEST), draws = MOVE_IS(flags, MOVE_DRAW);
    mask shrinks = MOVE_IS(flags, MOVE_SHRINK), builds = MOVE_IS(flags, MOVE_BUILD);
    mask starts = draws | MOVE_IS(flags, MOVE_LOAD), renews = begins & (shrinks | builds);
    mask forgets = starts;
    for (uint v = 0; v < count; v++, forgets |= renews)
        store(HELD(HELD_MERITS + v), pick(forgets, splat((real)NAN), load(HELD(HELD_MERITS + v))));
    KEEP_ROLLED
    for (uint j = 0; j < DIMENSION; j++) {
        GLOBAL real *column = SIMPLEX_COLUMN(j);
        lane best = load(column);
        for (uint v = 1; v < count && any_lane(renews); v++) {
            lane y = load(GROUP_ROW(column, v)),
                 fresh = mad3(y - best, splat(args->number[SIMPLEX_SHRINKAGE]), best);
            if (any_lane(builds))
                fresh = pick(
                    builds,
                    simplex_build(args, flags >> RESTART_SHIFT, j, count - v, v + axis + 1 == count, best),
                    fresh);
            store(GROUP_ROW(column, v), pick(renews, fresh, y));
        }
        lane trial =
            pick(shrinks | builds, load(GROUP_ROW(column, count - 1)), load(GROUP_ROW(column, count)));
        if (any_lane(draws)) {
            Draw draw = draw_words(args, load_words(COMMAND_WORDS(COMMAND_KEY)), flags >> RESTART_SHIFT, 0, j,
                                   STREAM_START);
            trial = pick(draws, uniform_in_box(args, j, draw.word[0]), trial);
        }
        if (any_lane((flags & (real_bits)MOVE_MASK) > (real_bits)MOVE_DRAW))
            trial = simplex_exchange(args, slot, j, trial, best);
        if (BOX(j, BOX_SPAN) > R(0.0))
            axis++;
        else
            trial = splat(BOX(j, BOX_LOWER));
        store(GROUP_ROW(column, count), trial);
    }
}
