/* The moves of Nelder-Mead, by the rules of Lagarias, Reeds, Wright and Wright, "Convergence Properties of
 * the Nelder-Mead Simplex Method in Low Dimensions". With merits f_1 <= ... <= f_n <= f_{n+1} and a
 * reflection's f_r:
 *
 *     f_r < f_1              expand, and keep the better of the two;
 *     f_1 <= f_r < f_n       keep the reflection;
 *     f_n <= f_r < f_{n+1}   contract outside, and keep that if it is no worse than f_r;
 *     f_{n+1} <= f_r         contract inside, and keep that if it is better than f_{n+1}.
 *
 * A contraction that fails shrinks the simplex towards its best vertex. */
#include "methods/nelder_mead/batch.h"

static unsigned next_move(unsigned move, unsigned holds) {
    enum { ITERATE = TAKE_TRIAL | MOVE_REFLECT, SHRINK = FROM_BEST | MOVE_SHRINK };
    switch (move) {
    case MOVE_REFLECT:
        if (holds & BELOW_LOWEST) return TAKE_TRIAL | MOVE_EXPAND;
        if (holds & BELOW_SECOND_HIGHEST) return ITERATE;
        return holds & BELOW_RIVAL ? MOVE_OUTSIDE : MOVE_INSIDE;
    case MOVE_EXPAND: return holds & BELOW_RIVAL ? ITERATE : MOVE_REFLECT;
    case MOVE_OUTSIDE: return holds & WITHIN_LAST_TRIAL ? ITERATE : SHRINK;
    case MOVE_INSIDE: return holds & BELOW_RIVAL ? ITERATE : SHRINK;
    case MOVE_SHRINK:
    case MOVE_BUILD: return holds & LAST_VERTEX ? ITERATE : TAKE_TRIAL | move;
    default: return move;
    }
}

static MoveTable table;

static void fill_table(void) {
    for (unsigned move = MOVE_REFLECT; move < MOVE_COUNT; move++) {
        for (unsigned holds = 0; holds < RELATION_SETS; holds++) {
            unsigned next = next_move(move, holds);
            bool level = holds & LEVEL && (next & MOVE_MASK) == MOVE_REFLECT;
            bool unusual = move >= MOVE_DRAW || level || holds & (SMALL | PAST_THRESHOLD);
            table.next[move][holds] = (uint8_t)(next | (unusual ? NEEDS_ATTENTION : 0));
        }
    }
}

const MoveTable *simplex_moves(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fill_table);
    return &table;
}
