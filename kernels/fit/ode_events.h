/* Finds the events of host/formula/events.c: the times at which the rates jump, bend or peak. Each is closed in
 * between two neighbouring numbers. A step ends there with no stage beyond the first of them, and the next
 * begins with none before the second, so that no step meets a jump. */

/* The secant rule takes this many tries where an event function is linear. After that, every third try halves
 * the span; after the second number, every one does. */
enum { SECANT_TRIES = 6, MOST_SECANT_TRIES = 36 };
/* A try is charged as this share of a step. */
#define TRY_COST R(0.0625)

/* Times here are the data's, times the pass's direction. There is no event from `begin` to `end`. The next is
 * between `end` and `after`, unless those are equal, when the search has gone no further. */
typedef struct {
    lane begin, end, after;
    real direction;
} Piece;

INLINE void set_time(const Arguments *args, Rows work, const Piece *piece, lane t) {
    if (ODE_EVENTS) t = piece->direction * lane_max(lane_min(piece->direction * t, piece->end), piece->begin);
    PUT(work, ODE_TIME, t);
}

INLINE void set_span(const Arguments *args, Rows work, real direction, lane from, lane to) {
    PUT(work, ODE_TIME, direction * from);
    PUT(ODE_VECTOR(ODE_LATER), 0, direction * to);
}

/* What takes a time to the next number, or beside 0 by `tiny`. */
INLINE lane spacing_at(lane t, lane tiny) {
    return lane_max(R(0.6) * REAL_EPSILON * lane_abs(t), tiny);
}

/* Lengthens the pieces of the lanes that are `searching`, to their next event or else to `far`. Returns the
 * number of tries. */
INLINE lane find_event(const Arguments *args, Rows variables, Rows work, Piece *piece, lane far, lane tiny,
                       mask searching) {
    lane low = piece->end, high = pick(searching, far, piece->after), probe = high, tries = ZERO;
    for (uint turn = 1; any_lane(searching); turn++) {
        set_span(args, work, piece->direction, low, probe);
        evaluate_crossing(args, variables, work, ODE_VECTOR(ODE_NEXT));
        lane share = GET(ODE_VECTOR(ODE_NEXT), 0);
        mask clear = share > R(1.0);
        low = pick(searching & clear, probe, low);
        high = pick(searching & NOT(clear), probe, high);
        tries += one_where(searching);
        lane least = low + spacing_at(low, tiny), most = high - spacing_at(high, tiny);
        searching &= (least < high) & (most > low);
        /* An estimate needs a span that has the event. */
        probe = pick(clear, high, lane_min(lane_max(mad3(share, high - low, low), least), most));
        if (turn > MOST_SECANT_TRIES || (turn > SECANT_TRIES && turn % 3 == 0))
            probe = lane_min(lane_max(mad3(splat(R(0.5)), high - low, low), least), most);
    }
    piece->end = low;
    piece->after = high;
    return tries;
}

/* Takes the lanes that have `arrived` at their events into their next pieces. Their sensitivities jump, and the
 * explicit method's first stage is new. Before the origin the rates may have no value, and then make no jump. */
INLINE void cross_event(const Arguments *args, Rows variables, Rows work, Piece *piece, mask arrived) {
    Rows present = ODE_VECTOR(ODE_PRESENT), argument = ODE_VECTOR(ODE_ARGUMENT);
    mask at_origin = piece->end < piece->direction * args->number[FIT_ORIGIN];
    for (uint i = 0; i < ODE_SIZE; i++)
        PUT(argument, i, GET(present, i));
    set_span(args, work, piece->direction, piece->end, piece->after);
    evaluate_jumps(args, variables, work, ODE_VECTOR(ODE_NEXT));
    for (uint i = ODE_STATES; i < ODE_SIZE; i++) {
        lane jump = GET(ODE_VECTOR(ODE_NEXT), i - ODE_STATES);
        PUT_WHERE(arrived & NOT(at_origin & is_nan(jump - jump)), present, i, GET(present, i) + jump);
        PUT(argument, i, GET(present, i));
    }
    PUT(work, ODE_TIME, piece->direction * piece->after);
    evaluate_rates(args, variables, work, ODE_VECTOR(ODE_RATES));
    for (uint i = 0; i < ODE_SIZE; i++)
        PUT_WHERE(arrived, ODE_VECTOR(ODE_STAGES), i, GET(ODE_VECTOR(ODE_RATES), i));
    piece->begin = pick(arrived, piece->after, piece->begin);
    piece->end = pick(arrived, piece->after, piece->end);
}
