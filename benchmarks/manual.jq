# The few tables that docs/performance.md and the README print: one for each question, from the rows named here.
include "results";
include "tables";

def of_rows($suite; row): row as $row | .results[] | select(.suite == $suite and .row == $row);
def ratios($suite; row): of_rows($suite; row) | select(.kind == "ratio");
def figures($suite; row): of_rows($suite; row) | select(.kind == "figure");
def rates($suite; row): ratios($suite; row) | select(.unit != "µs");
def cell(value): first(value, "");
def with_spread: "\(.ratio | times) (\(spread | rtrimstr("x")))";
def with_goal(text): text + if .met == null then "" else "; target \(goal): \(if .met then "met" else "MISSED" end)" end;
def judged: with_goal(with_spread);
def judged_figure: with_goal(amount_of(.value));

# A section is a table with a `question`, and the records that it has `shown`.
def section($question; $head; $left; row): {$question, $head, $left, shown: flatten, rows: map(row)} | nonempty;

def case($name): .[] | select(.case == $name);
def stable_jobs(cases): [.results[] | select(.suite == "stable" and (.case | IN(cases)))] | in_order(.job);

def repeated_section:
  stable_jobs("repeated", "cached", "local", "with_check")
  | section("How fast is a repeated job on a slow mount?";
      ["Job", "Local disk", "Mount", "Mount, all caches on", "`--stable`", "Speed-up over the mount", "Time over local + check"]; [0, 5, 6];
      [.[0].job, cell(case("local") | amount_of(.baseline_value)), cell(case("repeated") | amount_of(.baseline_value)),
       cell(case("cached") | amount_of(.baseline_value)), cell(case("repeated") | amount_of(.value)),
       cell(case("repeated") | judged), cell(case("with_check") | judged_figure)]);

def cold_section:
  stable_jobs("first", "remounted", "unpacked", "max_age", "max_age_requests", "unpacked_requests")
  | section("And on the first run, after a remount, or with `--max-age`?";
      ["Job", "Nothing cached, over the mount", "Remounted, over the mount", "`--max-age`, over a local disk", "Requests, of the mount's"];
      [0, 1, 2, 3, 4];
      [.[0].job, cell(case("first", "unpacked") | judged), cell(case("remounted") | judged), cell(case("max_age") | judged),
       cell(case("max_age_requests", "unpacked_requests") | judged_figure)]);

def geometric_mean: map(log) | add / length | exp;
def everyday($suite): [.results[] | select(.suite == $suite and .runs)];
# The rows after a suite's mean are there because they win, and would hide what the others cost.
def ordinary($suite): [.results[] | select(.suite == $suite)] | .[:map(.row) | index("mean")] | map(select(.runs));
def place: {everyday: "Local disk", "slow-mount": "Slow mount, no `--stable`"}[.];
def means: [range(4) as $run | map(.runs[$run].ratio) | geometric_mean];

def everyday_rows($suite):
  ($suite | place) as $where
  | (ordinary($suite) | select(length > 0) | {row: ["\($where): geometric mean of \(length) commands", (means[] | times), ""]}),
    (everyday($suite) | select(length > 0) | (["the worst", min_by(.ratio)], ["the best", max_by(.runs[2].ratio)]) as [$which, $record]
     | $record | {record: ., row: ["\($where), \($which): \(.title)", run_cells, with_goal("") | ltrimstr("; ")]});

def everyday_section:
  [everyday_rows("everyday", "slow-mount")]
  | {question: "What does it cost to leave `iol run` on?", head: ["With no warming", "Run 1", "Run 2", "Run 3", "Steady", "Worst run"],
     left: [0, 5], shown: map(.record // empty), rows: map(.row)} | nonempty;

def comparison($question):
  section($question; ["Work", "Compared with", "Theirs", "IO-Lite", "Speed-up"]; [0, 1, 4];
    if .kind == "ratio" then [.title, .baseline, amount_of(.baseline_value), amount_of(.value), judged]
    elif .kind == "figure" then [.title, "", "", judged_figure, ""]
    else [.title, "", "", "", "\(.kind | sub("failed"; "FAILED")): \(.reason)"] end);

def warmed_section:
  [(("sqlite_lookups", "sqlite_alternatives", "sqlite_scan", "fio", "wc", "dash", "dd", "grep") as $row | first(ratios("main"; $row))),
   (("getline", "fread") as $row | first(ratios("stdio"; $row))), ratios("writes"; "behind")]
  | comparison("What does a local disk gain, once the cache is warm?");

def memory_section:
  [ratios("policies"; "scarce"), (ratios("memory"; "mix") | select(.baseline == "the kernel")),
   ratios("memory"; "compress_slow", "compress"), first(ratios("memory"; "spill"))]
  | comparison("What if the data does not fit?");

def api_section:
  [(rates("api"; "files") | select(.title | endswith(" 256 KiB"))), first(rates("api"; "zipf")), first(rates("api"; "cgi")),
   (rates("api"; "cgi_tuned") | select(.title | endswith(" 256 KiB"))), (rates("api"; "messages") | select(.target)),
   ([rates("api"; "pipelines")][-2:][])]
  | comparison("What does a program written for the zero-copy API gain?");

# The figures of one case in one row. Each that misses its target is then listed among the losses.
def span($case; $words):
  [.results[] | select(.suite == "reports" and .case == $case)] | select(length > 0)
  | ["\($words), over \(length) jobs",
     "\(map(.value) | min | brief) to \(map(.value) | max | brief) %; \(map(select(.met)) | length) meet their target"];

def overhead_section:
  [span("accounted"; "of the time that a job loses on the slow mount, what its report charges there"),
   span("prediction"; "error of the saving that a report predicts")] as $spans
  | [figures("main"; "start_up"), figures("reports"; "overhead", "import_overhead")]
  | section("What do start-up and reports cost, and are reports right?"; ["Figure", "Value"]; [0, 1]; [.title, judged_figure])
  | .rows += $spans;

# Failures, then misses, then losses of over 5%, the worst first. `$room` rows fit.
def loss_section($shown; $room):
  [.results[] | select(.reason or .met == false or (.kind == "ratio" and .ratio < 0.95 and .case != "local"))] - $shown
  | sort_by([(.reason | not), .met != false, .ratio // 0])
  | map(.title = "\((.suite | place // empty | "\(.), no warming: ") // "")\(.title)")
  | (if length > $room then length - $room + 1 else 0 end) as $more
  | .[:length - $more] | comparison("Where else does it lose, or miss a target?")
  | if $more > 0 then .rows += [["and \($more) more, in the full report", "", "", "", ""]] else . end;

def measured_on:
  [(.machine | (select(.cpu) | "\(.cores) cores of \(.cpu)"), (.kernel // empty | "Linux \(.)"),
               (.syscall_ns // empty | "\(fixed(0)) ns for an empty system call")),
   "\(.date[:10]), \(.iol) \(.commit)\(if .quick then ", quick form" else "" end)"] | join("; ");

def printed: "## \(.question)", "", markdown;

# At most $lines lines.
def manual($lines):
  [repeated_section, cold_section, everyday_section, warmed_section, overhead_section, memory_section, api_section] as $sections
  | ["Measured on \(measured_on). \(tally).\(if .again then " Run again: \(run_again)." else "" end)", "", ($sections[] | printed)] as $text
  | $text[], (loss_section($sections | map(.shown[]); [$lines - ($text | length) - 5, 1] | max) | printed);

def headline:
  def row($what; $job): [$what, $job, amount_of(.baseline_value), amount_of(.value), (.ratio | times)];
  def stable($case; row): of_rows("stable"; row) | select(.case == $case);
  {head: ["Case", "Job", "Without", "With", "Speed-up"], left: [0, 1],
   rows: [(stable("repeated"; "python", "epoch") | row("Slow mount, `--stable`, repeated"; .job)),
          (stable("remounted"; "epoch") | row("Slow mount, `--stable`, after a remount"; .job)),
          (stable("first"; "python") | row("Slow mount, `--stable`, first run"; .job)),
          (ordinary("everyday") | select(length > 0)
           | ["Local disk, first run", "\(length) everyday commands: geometric mean (worst)", "", "",
              "\(means[0] | times) (\(map(.runs[0].ratio) | min | times))"]),
          (ratios("main"; "sqlite_lookups", "wc") | row("Local disk, after `iol warm`"; .title))]}
  as $table | select($table.rows != []) | ($table | markdown), "\(measured_on).";
