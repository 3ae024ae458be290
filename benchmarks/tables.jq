# A saved result as tables, which show.sh prints as Markdown or HTML. A table is {head, left, rows}, where
# `left` lists the columns that hold text.
include "results";

def checked:
  if type != "object" or .format != "iol-benchmarks" then error("not a result of benchmarks/run.sh")
  elif .version != 1 then error("a result of version \(.version); this reads version 1")
  else . end;

def in_order(key): . as $all | [(reduce (.[] | key) as $k ([]; . + ([$k] - .)))[] as $k | $all | map(select(key == $k))];
def suites: .results | in_order(.suite);
def of_kind($kind): map(select(.kind == $kind));
def nonempty: select(.rows != []);

def run_cells: .runs[].ratio | times;

def runs_table:
  {head: ["Work", "Compared with", "Theirs", "Run 1", "Run 2", "Run 3", "Steady", "Target", "Outcome"], left: [0, 1, 8],
   rows: map(select(.runs) | [.title, .baseline, amount_of(.baseline_value), run_cells, goal, verdict])} | nonempty;

def race_table:
  of_kind("ratio") | map(select(.runs | not)) | any(.ceiling) as $ceilings
  | def if_ceilings(cell): if $ceilings then cell else empty end;
    {head: ["Work", "Compared with", "Theirs", "IO-Lite", "Speed-up", "Spread", if_ceilings("Ceiling"), "Target", "Outcome"],
     left: [0, 1, if $ceilings then 8 else 7 end],
     rows: map([.title, .baseline, amount_of(.baseline_value), amount_of(.value), (.ratio | times), spread,
                if_ceilings((.ceiling // empty | times) // ""), goal, verdict])} | nonempty;

def ratio_table: runs_table, race_table;

def figure_table:
  {head: ["Figure", "Value", "Target", "Outcome"], left: [0, 3],
   rows: of_kind("figure") | map([.title, amount_of(.value), goal, verdict])} | nonempty;

def trouble_table:
  {head: ["Row", "Outcome", "Why"], left: [0, 1, 2],
   rows: map(select(.reason) | [.title, (.kind | sub("failed"; "FAILED")), .reason])} | nonempty;

def curve_table:
  .series as $series
  | {head: [.x_label, $series[].name], left: [],
     rows: [([$series[].points[][0]] | unique[]) as $x
            | [($x | brief), ($series[] | first((.points[] | select(.[0] == $x)[1] | brief), ""))]]};

def profile_table:
  {head: ["Function", "Time"], left: [0], rows: .functions | map([.name, "\(.percent | fixed(1))%"])};

def run_again: .again | map("\(.rows | join(", ")) at \(.commit)") | join("; ");

def machine_table:
  {head: ["Machine", ""], left: [0, 1],
   rows: [["Processor", (.machine | select(.cpu) | "\(.cpu), \(.cores) cores")],
          ["Memory", (.machine.memory_bytes // empty | "\(. / 1073741824 | fixed(0)) GiB")],
          ["Kernel", .machine.kernel // empty],
          ["C library", .machine.libc // empty],
          ["Empty system call", (.machine.syscall_ns // empty | "\(fixed(0)) ns")],
          ["Huge pages", .machine.huge_pages // empty],
          ["io_uring", .machine.io_uring // empty],
          ["Measured", "\(.date), \(.iol) \(.commit)\(if .quick then ", quick form" else "" end)"],
          ["Run again", (select(.again) | run_again)]]
         | map(select(length == 2))};

# A ratio has changed when the two spreads do not overlap.
def change($old; $new):
  if $old == null then "new" elif $new == null then "gone"
  elif $new.kind != "ratio" then (if $old.met == $new.met then "" else $new | verdict end)
  elif $new.low > $old.high then "better" elif $new.high < $old.low then "WORSE" else "within the spread" end;

def comparison_table($old; $new):
  def key: [.suite, .row, .title, .baseline];
  def measured: .results | map(select(.kind == "ratio" or .kind == "figure"));
  def shown: if . == null then "" elif .kind == "ratio" then .ratio | times else amount_of(.value) end;
  {head: ["Work", "Compared with", "Old", "New", "Change", ""], left: [0, 1, 5],
   rows: [($new, $old | measured[])] | in_order(key) | map(
     .[0] as $any
     | [$old, $new | first((measured[] | select(key == ($any | key))), null)] as [$a, $b]
     | [$a, $b | .ratio // .value] as [$before, $after]
     | [$any.title, $any.baseline // "", ($a | shown), ($b | shown),
        if $before and $after and $before > 0 then "\($after / $before * 100 - 100 | round)%" | sub("^(?=[1-9])"; "+")
        else "" end,
        change($a; $b)])};

def markdown:
  .left as $left
  | ([.head] + .rows | map(map(gsub("[[:cntrl:]]"; " ") | gsub("(?<c>[|<*])"; "\\\(.c)")))) as $cells
  | ($cells | transpose | map(map(length) + [3] | max)) as $widths
  | def is_left($i): $left | any(. == $i);
    def line: "| \(join(" | ")) |";
    def padded: [to_entries[] | .key as $i | .value | if is_left($i) then pad($widths[$i]) else pad_left($widths[$i]) end];
    ($cells[0] | padded | line),
    ([$widths | to_entries[] | "-" * (.value - 1) + if is_left(.key) then "-" else ":" end] | line),
    ($cells[1:][] | padded | line), "";

def html:
  .left as $left
  | def cells($tag):
      [to_entries[] | .key as $i
       | [if $left | any(. == $i) then "text" else empty end,
          if .value | test("^(MISSED|FAILED|slower|met, slower)") then "loss" elif .value == "met" then "win"
          else empty end] as $classes
       | "<\($tag) class=\"\($classes | join(" "))\">\(.value | @html)"] | add;
    "<table><tr>\(.head | cells("th"))\n\(.rows | map("<tr>\(cells("td"))\n") | add)</table>";
