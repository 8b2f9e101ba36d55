/* Integrates y' = f(t, y, p) with its forward sensitivities s_j = dy/dp_j, for which s_j' = f_y s_j +
 * f_(p_j), and leaves both beside each point's data, as more columns for the model to read.
 *
 * Every lane has its own time and step, and its steps end on its points and events. It begins with an explicit method,
 * and changes to an implicit one if stability is what limits its steps. A lane that fails leaves NaN. */

#define ODE_SIZE (ODE_STATES * ODE_BLOCKS)
/* The equations read the predictors and ODE_ARGUMENT, and write ODE_RATES. A vector is the states, and then
 * their derivatives by each parameter. The methods have the last seven to themselves. Between steps, ODE_LATER begins with
 * the other end of a span of time; dynamics_place() counts on its place. */
enum { ODE_ARGUMENT, ODE_RATES, ODE_LATER = ODE_RATES, ODE_PRESENT, ODE_NEXT, ODE_ERROR, ODE_STAGES };
#define ODE_VECTOR(which) GROUP_ROW(work, ODE_INPUTS + (which)*ODE_SIZE)
#define ODE_PEAKS ODE_VECTOR(ODE_VECTORS)
#define ODE_JACOBIAN GROUP_ROW(ODE_PEAKS, ODE_STATES + ODE_BLOCKS)
#define ODE_FACTORS GROUP_ROW(ODE_JACOBIAN, ODE_STATES *ODE_STATES)
#define ODE_TOLERANCE (args->number[FIT_MODEL_ERROR])

#include "fit/ode_events.h"
#include "fit/ode_methods.h"

/* A state that has fallen to this share of its peak need not be followed to more digits than there. */
#define FADED_SHARE R(1e-2)
/* A state that rises from 0 as a high power of t has the same relative error at any step. While it more than
 * doubles in a step, it is measured against this share of the largest. */
#define EMERGING_SHARE R(1e-6)
/* Derivatives only steer the fit and scale its errors, so they may have this many times the tolerance. */
#define SENSITIVITY_SLACK (REAL_BITS == 64 ? R(1e3) : R(1e2))
/* The usual controller: a step is this share of what the error allows, within this factor of the last. */
#define STEP_SAFETY R(0.9)
#define STEP_FACTOR R(5.0)
/* The explicit method is stable to about h |lambda| = 3.3. A lane is stiff after so many steps near that, if
 * so many are still to come. */
#define STIFF_PRODUCT R(1.5)
#define STIFF_STEPS R(15.0)
#define STIFF_STEPS_LEFT R(200.0)
/* The implicit method has no stage at the start of a step, and would miss an input that dies away at once. So
 * the first step after an event is explicit, unless that takes it within this factor of the shortest. */
#define EXPLICIT_MARGIN R(100.0)
/* An explicit step with this relative error is taken to be unstable. */
#define UNSTABLE_ERROR R(0.1)
/* A pulse's tail rises through every magnitude. To follow it below this would waste steps, and the squares that
 * show stiffness would underflow. */
#if REAL_BITS == 64
#define NEGLIGIBLE (ODE_EVENTS ? R(1e-100) : REAL_TINY)
#else
#define NEGLIGIBLE REAL_TINY
#endif
/* A search for an event covers at least this share of the pass, as each costs about a stage. */
#define SEARCHED_SHARE R(0.03125)
/* Each dose starts a transient, so equations with events earn this many times the allowed steps over a pass. They
 * do so as they advance, which leaves a hopeless curve to fail as soon. A GPU's work-item must stay short. */
#define EARNED_STEPS (LANES > 1 ? R(9.0) : R(1.0))

/* A point with no time sorts with the origin. */
INLINE real time_since_origin(const Arguments *args, Rows times, uint point) {
    real time = *GROUP_ROW(times, point) - args->number[FIT_ORIGIN];
    return time - time == R(0.0) ? time : R(0.0);
}

/* Lists each lane's points in order of time. Shell's sort passes once over those that are in order
 * already. */
RARE void order_times(const Arguments *args, Rows data, uint length, lane counts) {
    Lanes each;
    each.all = counts;
    for (uint i = 0; i < LANES; i++) {
        Rows times = GROUP_ROW(data + i, ODE_TIME * length), order = GROUP_ROW(data + i, ODE_COLUMN * length);
        uint count = (uint)each.each[i];
        for (uint k = 0; k < count; k++)
            *GROUP_ROW(order, k) = (real)k;
        for (uint gap = count > 64 ? 121 : 4; gap; gap /= 3) {
            for (uint k = gap; k < count; k++) {
                real point = *GROUP_ROW(order, k), time = time_since_origin(args, times, (uint)point);
                uint to = k;
                for (; to >= gap && time_since_origin(args, times, (uint)*GROUP_ROW(order, to - gap)) > time;
                     to -= gap)
                    *GROUP_ROW(order, to) = *GROUP_ROW(order, to - gap);
                *GROUP_ROW(order, to) = point;
            }
        }
    }
}

/* A pass from the origin through the later points, or back through the earlier. Its times count away from the
 * origin. */
typedef struct {
    Rows data;
    uint length;
    real direction;
    Lanes counts, passed, target; /* the next point's time, or -1 after the last */
    lane last;
} Itinerary;

INLINE uint point_ahead(const Arguments *args, const Itinerary *way, uint i, uint passed) {
    uint place = way->direction > R(0.0) ? passed : (uint)way->counts.each[i] - 1 - passed;
    return (uint)*GROUP_ROW(way->data + i, ODE_COLUMN * way->length + place);
}

/* Gives the present states to the points up to time t, of the lanes that have reached their targets. */
RARE void deliver_states(const Arguments *args, Itinerary *way, Rows work, lane t) {
    Lanes now;
    now.all = t;
    for (uint i = 0; i < LANES; i++) {
        if (way->target.each[i] < R(0.0) || now.each[i] < way->target.each[i]) continue;
        Rows times = GROUP_ROW(way->data + i, ODE_TIME * way->length);
        uint passed = (uint)way->passed.each[i];
        way->target.each[i] = R(-1.0);
        for (; passed < (uint)way->counts.each[i]; passed++) {
            uint point = point_ahead(args, way, i, passed);
            real time = way->direction * time_since_origin(args, times, point);
            if (time > now.each[i]) {
                way->target.each[i] = time;
                break;
            }
            if (time < R(0.0)) continue;
            real flaw = now.each[i] * R(0.0) + *GROUP_ROW(times, point) * R(0.0);
            Rows to = GROUP_ROW(way->data + i, (ODE_COLUMN + 1) * way->length + point);
            for (uint state = 0; state < ODE_STATES; state++)
                for (uint block = 0; ODE_OBSERVED >> state & 1 && block < ODE_BLOCKS;
                     block++, to = GROUP_ROW(to, way->length))
                    *to = *GROUP_ROW(ODE_VECTOR(ODE_PRESENT) + i, block * ODE_STATES + state) + flaw;
        }
        way->passed.each[i] = (real)passed;
    }
}

/* The size of ODE_NEXT's error over what is allowed, squared. Each state has its own scale, and so has each
 * parameter's block. */
INLINE lane squared_error_ratio(const Arguments *args, Rows work) {
    Rows peaks = ODE_PEAKS, next = ODE_VECTOR(ODE_NEXT), error = ODE_VECTOR(ODE_ERROR);
    lane sum = ZERO, largest = ZERO, slopes = ZERO, steepest = ZERO;
    for (uint i = 0; i < ODE_STATES; i++)
        largest = lane_max(lane_max(GET(peaks, i), lane_abs(GET(next, i))), largest);
    for (uint i = 0; i < ODE_STATES; i++) {
        lane size = lane_max(lane_abs(GET(ODE_VECTOR(ODE_PRESENT), i)), lane_abs(GET(next, i))),
             peak = GET(peaks, i);
        size += pick(size > peak + peak, EMERGING_SHARE * largest, FADED_SHARE * peak);
        lane ratio = GET(error, i) / (size + NEGLIGIBLE) + size * R(0.0);
        sum = mad3(ratio, ratio, sum);
    }
    for (uint block = 1; block < ODE_BLOCKS; block++)
        steepest = lane_max(GET(peaks, ODE_STATES + block), steepest);
    for (uint block = 1; block < ODE_BLOCKS; block++) {
        lane peak = GET(peaks, ODE_STATES + block), size = peak, errors = ZERO;
        for (uint i = block * ODE_STATES; i < (block + 1) * ODE_STATES; i++) {
            size = lane_max(size, lane_abs(GET(next, i)));
            errors += lane_abs(GET(error, i));
        }
        lane ratio = errors / (size + pick(size > peak + peak, EMERGING_SHARE * steepest, ZERO) + NEGLIGIBLE);
        slopes = mad3(ratio, ratio, slopes);
    }
    return mad3(slopes, splat(R(1.0) / (SENSITIVITY_SLACK * SENSITIVITY_SLACK)), sum) *
           (R(1.0) / (ODE_TOLERANCE * ODE_TOLERANCE));
}

/* The explicit method's last stage is the first of its next step. */
INLINE void keep_step(const Arguments *args, Rows work, mask kept) {
    for (uint block = 0; block < ODE_BLOCKS; block++) {
        for (uint state = 0; state < ODE_STATES; state++) {
            uint i = block * ODE_STATES + state, peak = block ? ODE_STATES + block : state;
            lane y = pick(kept, GET(ODE_VECTOR(ODE_NEXT), i), GET(ODE_VECTOR(ODE_PRESENT), i));
            PUT(ODE_VECTOR(ODE_PRESENT), i, y);
            PUT(ODE_PEAKS, peak, lane_max(lane_abs(y), GET(ODE_PEAKS, peak)));
            PUT_WHERE(kept, ODE_VECTOR(ODE_STAGES), i, GET(ODE_VECTOR(ODE_STAGES + EXPLICIT_STAGES), i));
        }
    }
}

INLINE void begin_pass(const Arguments *args, Rows variables, Rows work) {
    PUT(work, ODE_TIME, splat(args->number[FIT_ORIGIN]));
    evaluate_initial(args, variables, work, ODE_VECTOR(ODE_RATES));
    for (uint i = 0; i < ODE_SIZE; i++) {
        lane y = GET(ODE_VECTOR(ODE_RATES), i);
        PUT(ODE_VECTOR(ODE_ARGUMENT), i, y);
        PUT(ODE_VECTOR(ODE_NEXT), i, y);
    }
    for (uint i = 0; i < ODE_STATES + ODE_BLOCKS; i++)
        PUT(ODE_PEAKS, i, ZERO);
    evaluate_rates(args, variables, work, ODE_VECTOR(ODE_RATES));
    for (uint i = 0; i < ODE_SIZE; i++)
        PUT(ODE_VECTOR(ODE_STAGES + EXPLICIT_STAGES), i, GET(ODE_VECTOR(ODE_RATES), i));
    keep_step(args, work, ALL_LANES);
}

INLINE lane least_span(const Itinerary *way) {
    return mad3(way->last, splat(REAL_EPSILON * REAL_EPSILON), splat(REAL_TINY));
}

/* Returns where each lane must stop next: at its target, or at an event before that. */
INLINE lane next_stop(const Arguments *args, Rows variables, Rows work, const Itinerary *way, Piece *piece,
                      lane *steps_left) {
    real origin = way->direction * args->number[FIT_ORIGIN];
    lane target = way->target.all + origin, tiny = least_span(way);
    for (mask searching; any_lane(searching = (way->target.all >= R(0.0)) & (piece->end == piece->after) &
                                              (piece->end < target) & (*steps_left >= R(0.0)));) {
        lane far = lane_min(mad3(way->last, splat(SEARCHED_SHARE), piece->end), way->last + origin);
        *steps_left -=
            TRY_COST * find_event(args, variables, work, piece, lane_max(far, target), tiny, searching);
    }
    return pick(piece->end < piece->after, lane_min(piece->after - origin, way->target.all), way->target.all);
}

/* The first piece begins just before the origin, so that an event that a parameter would move from there into the
 * pass has its derivative, as a lag of 0 must. */
INLINE Piece first_piece(const Arguments *args, const Itinerary *way) {
    lane origin = splat(way->direction * args->number[FIT_ORIGIN]);
    lane before = origin - spacing_at(origin, least_span(way));
    Piece piece = {origin, before, before, way->direction};
    return piece;
}

/* A system that rests until an event shows its stiffness only there, where even the shortest step may be too
 * long for the explicit method. */
INLINE mask is_unstable(const Arguments *args, lane squared) {
    return NOT(squared * (ODE_TOLERANCE * ODE_TOLERANCE) < UNSTABLE_ERROR * UNSTABLE_ERROR);
}

INLINE void follow_itinerary(const Arguments *args, Rows variables, Rows work, Itinerary *way) {
    begin_pass(args, variables, work);
    lane t = ZERO, steps_left = way->counts.all + args->number[FIT_MOST_STEPS], strained = ZERO;
    deliver_states(args, way, work, t);
    lane wanted = R(0.1) * way->target.all, tiny = REAL_EPSILON * REAL_EPSILON * way->target.all;
    mask stiff = NO_LANES, restarting = NO_LANES;
    Piece piece = first_piece(args, way);
    for (mask active; any_lane(active = way->target.all >= R(0.0));) {
        lane stop = way->target.all;
        if (ODE_EVENTS) stop = lane_max(next_stop(args, variables, work, way, &piece, &steps_left), t);
        lane shortest = mad3(t, splat(R(16.0) * REAL_EPSILON), tiny);
        restarting &= wanted > EXPLICIT_MARGIN * shortest;
        mask implicit = stiff & NOT(restarting);
        /* A step stretches a little to reach a stop, and two share what one would leave. */
        lane left = stop - t, product = ZERO,
             now = mad3(t, splat(way->direction), splat(args->number[FIT_ORIGIN]));
        mask lands = R(1.05) * wanted >= left;
        lane h = pick(active, pick(lands, left, lane_min(R(0.5) * left, wanted)), ZERO);
        /* The steps of a short dose at a late time must add up to its length, however t is rounded. */
        if (ODE_EVENTS) h = pick(active & NOT(lands), (t + lane_max(h, spacing_at(t, ZERO))) - t, h);
        if (any_lane(active & NOT(implicit)))
            product = explicit_step(args, variables, work, &piece, now, h * way->direction);
        if (any_lane(active & implicit))
            implicit_step(args, variables, work, piece, now, h * way->direction, implicit);
        lane squared = squared_error_ratio(args, work);
        /* A step too short for t to resolve crosses a jump in the equations. */
        mask finite = squared < (real)INFINITY, least = h <= shortest;
        mask unstable = NO_LANES;
        if (ODE_EVENTS) unstable = least & NOT(implicit) & is_unstable(args, squared);
        least &= NOT(unstable);
        stiff |= unstable;
        mask kept = active & ((squared <= R(1.0)) | (least & finite));
        lane power = pick(implicit, splat(R(-0.5) / (real)IMPLICIT_ORDER), splat(R(-0.1)));
        lane factor =
            STEP_SAFETY * usual_exp(power * usual_log(pick(finite, squared + R(1e-20), splat(R(1e20)))));
        factor = lane_min(lane_max(factor, splat(R(1.0) / STEP_FACTOR)), splat(STEP_FACTOR));
        wanted = pick(kept & (factor >= R(1.0)), lane_max(h * factor, wanted),
                      h * pick(kept & least, ONE, factor));
        t = pick(kept, pick(lands, stop, t + h), t);
        keep_step(args, work, kept);
        if (ODE_EVENTS) {
            mask arrived = kept & (piece.end < piece.after) &
                           (t >= piece.after - way->direction * args->number[FIT_ORIGIN]);
            if (any_lane(arrived)) cross_event(args, variables, work, &piece, arrived);
            steps_left += pick(kept & (steps_left >= R(0.0)),
                               EARNED_STEPS * args->number[FIT_MOST_STEPS] * (h / way->last), ZERO);
            restarting = arrived | (restarting & (least | NOT(kept)));
        }
        strained += one_where(kept & (product > STIFF_PRODUCT * STIFF_PRODUCT));
        stiff |= (strained >= STIFF_STEPS) & (way->last - t > STIFF_STEPS_LEFT * wanted);
        steps_left -= R(1.0);
        t = pick(active & ((steps_left < R(0.0)) | (least & NOT(finite))), splat((real)INFINITY), t);
        if (any_lane(active & (t >= way->target.all))) deliver_states(args, way, work, t);
    }
}

/* `data` has the predictors, and the order of the points in column ODE_COLUMN. */
RARE void integrate(const Arguments *args, Rows variables, Rows data, uint length, lane counts, Rows work) {
    Itinerary way;
    way.data = data;
    way.length = length;
    way.counts.all = counts;
    /* What the equations read is the same at all points that have it. */
    for (uint c = 0; c < ODE_INPUTS; c++) {
        lane value = GET(data, c * length);
        for (uint i = 1; any_lane(is_nan(value) & (counts > (real)i)); i++)
            value = pick(is_nan(value) & (counts > (real)i), GET(data, c * length + i), value);
        PUT(work, c, value);
    }
    set_up_equations(args, variables, work);
    KEEP_ROLLED
    for (int pass = 0; pass < 2; pass++) {
        Lanes last;
        way.direction = pass ? R(-1.0) : R(1.0);
        for (uint i = 0; i < LANES; i++) {
            uint count = (uint)way.counts.each[i];
            last.each[i] =
                count ? way.direction * time_since_origin(args, GROUP_ROW(data + i, ODE_TIME * length),
                                                          point_ahead(args, &way, i, count - 1))
                      : R(-1.0);
        }
        mask wanted = last.all >= (pass ? REAL_TINY : R(0.0));
        way.last = last.all;
        way.passed.all = ZERO;
        way.target.all = pick(wanted, ZERO, -ONE);
        if (any_lane(wanted)) follow_itinerary(args, variables, work, &way);
    }
}
