/* What the host and the kernels of descent.cl agree on. A search keeps all that it has in its own
 * workspace, so it may take any place in a launch. Its `entry` is its place in this round's commands. */

enum {
    DESCENT_WORKSPACES = BUFFER_OWN, /* [workspace][DESCENT_ROWS], interleaved by tiles on a GPU */
    DESCENT_COMMANDS,                /* words, [entry][ENTRY_FIELDS] */
    DESCENT_LENGTHS,                 /* [entry]: how far to go; see the actions */
    DESCENT_REPORTS,                 /* [entry][FOUND_FIELDS] */
    DESCENT_ENDS,                    /* [task][n + m]: a start, and later the answer with its multipliers */
    DESCENT_KEYS,                    /* words, [task][2]: the run and the tag that key its random numbers */
    DESCENT_TABLE /* words: for each constraint 1 if it is an equality; then the variables that move */
};
enum {
    DESCENT_CONSTRAINTS = WORD_OWN,
    DESCENT_PAIRS, /* that L-BFGS keeps; 0 for SQP */
    DESCENT_SIDES, /* 0 for exact gradients, 1 for forward differences, 2 for central ones */
    DESCENT_MOVING,
    DESCENT_ROWS /* of a workspace; 0 where there are none, and the host gives descent_round its points */
};
enum { DESCENT_SIGN, DESCENT_EQUALITY_TOLERANCE };

enum { ENTRY_WORKSPACE, ENTRY_COMMAND, ENTRY_TASK, ENTRY_DRAW, ENTRY_FIELDS };
/* A command is one action, which makes the next trial point, and flags, which come first and in this
 * order. */
enum {
    ACT_END,
    ACT_LOAD,    /* the task's point */
    ACT_DRAW,    /* a random point of the box */
    ACT_DIRECT,  /* the full step in a new direction; without curvature, one of `length` spans */
    ACT_MOVE,    /* `length` times the direction */
    ACT_CORRECT, /* the full step, with a second-order correction */
    ACT_RESTORE, /* a step towards the constraints, with `length` for its damping */
    ACT_PROBE,   /* a random point within `length` scales of the base */
    /* a random point within `length` spans of the anchor; with 0, the anchor with a few variables redrawn. */
    ACT_HOP,
    /* A whole byte: the compiler narrows a switch to the mask, and Oclgrind gets narrower integers wrong. */
    ACT_MASK = 255,
    KEEP_TRIAL = 1 << 8,   /* as the task's answer */
    ACCEPT_TRIAL = 1 << 9, /* as the base */
    LEARN_CURVATURE = 1 << 10,
    KEEP_BASE = 1 << 11,
    KEEP_MULTIPLIERS = 1 << 12,
    SET_ANCHOR = 1 << 13,
    FORGET_CURVATURE = 1 << 14,
    WIDEN_MARGIN = 1 << 15,
    KEPT_SHIFT = 16 /* above this, which of the trial's displaced points KEEP_TRIAL means; 0 for itself */
};

/* Of the trial unless they say otherwise. The merit phi is f with an l1 penalty, and f has its sign. Sizes of
 * steps and of gradients are largest components, in each variable's scale. */
enum {
    FOUND_VALUE,
    FOUND_VIOLATION,
    FOUND_MERIT, /* infinite if anything is not finite; after ACT_RESTORE, both merits are its theta */
    FOUND_BASE_MERIT,
    FOUND_DECREASE,   /* of phi to first order, as a negative number */
    FOUND_BASE_SLOPE, /* the gradient of f at the base times (trial - base) */
    FOUND_SLOPE,      /* the same at the trial */
    FOUND_GRADIENT,
    FOUND_STEP,         /* the full step from the base */
    FOUND_STATIONARITY, /* the Lagrangian's gradient at the base, bounds included */
    FOUND_SLACK,        /* what the equalities' tolerance is worth in f */
    FOUND_DISTANCE,     /* from the anchor */
    FOUND_FIELDS
};

/* A workspace has these numbers, two records (the base and the trial), the direction, the anchor, and the
 * method's own. */
enum {
    WORK_SIDE,
    WORK_CURVATURES,
    WORK_NEWEST,
    WORK_DECREASE,
    WORK_STEP,
    WORK_STATIONARITY,
    WORK_SLACK,
    WORK_MARGIN,
    WORK_BAND, /* by which equalities may be missed for free */
    WORK_NUMBERS
};
/* A record is x; a flag for each variable that must stay; f and the constraints; and the gradient of each. */
#define RECORD_ROWS(n, m) (2 * (n) + ((m) + 1) * ((n) + 1))
#define COMMON_ROWS(n, m) (WORK_NUMBERS + 2 * RECORD_ROWS(n, m) + 2 * (n))
#define LBFGS_ROWS(n, pairs) (2 * (n) + 2 * (pairs) * ((n) + 1))
#define QP_ROWS(size, m) (2 * (size) * (size) + 7 * (size) + 3 * (m))
#define SQP_ROWS(n, m) ((n) * (n) + (n) + 2 * (m) + QP_ROWS((n) + 1, m))
