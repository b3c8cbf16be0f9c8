//! Size, memory and latency over time.

use isam_bench::table::print_table;
use isam_bench::turns::sort_for_median;

/// One stretch of time: peaks in MiB, and commits' latencies in milliseconds.
pub struct Sample {
    pub size: f64,
    pub heap: f64,
    pub median: f64,
    pub high: f64,
    pub worst: f64,
}

type Series = (&'static str, fn(&Sample) -> f64);

const SERIES: [Series; 5] = [
    ("All files at their largest, MiB", |sample| sample.size),
    ("Heap of the writer that is never killed, MiB", |sample| sample.heap),
    ("Median commit, ms", |sample| sample.median),
    ("99th percentile, ms", |sample| sample.high),
    ("Worst commit, ms", |sample| sample.worst),
];
const WIDTH: f64 = 600.0;
const PLOT_HEIGHT: f64 = 70.0;
const PANEL_HEIGHT: f64 = 105.0;

pub fn draw(samples: &[Sample], minutes: usize) -> String {
    let height = PANEL_HEIGHT * SERIES.len() as f64 + 20.0;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='-50 0 670 {height}' font-family='sans-serif' font-size='12'>\n\
         <rect x='-50' width='670' height='{height}' fill='white'/>\n\
         <text x='{WIDTH}' y='{}' text-anchor='end'>{minutes} minutes</text>\n",
        height - 8.0
    );
    for ((title, value), panel) in SERIES.into_iter().zip(1..) {
        let (base, top) =
            (PANEL_HEIGHT * f64::from(panel) - 5.0, samples.iter().map(value).fold(0.0, f64::max));
        let points = samples.iter().zip(1..).map(|(sample, place)| {
            let x = WIDTH * f64::from(place) / samples.len() as f64;
            format!("{x:.0},{:.1} ", base - PLOT_HEIGHT * value(sample) / top)
        });
        svg += &format!(
            "<text y='{}'>{title}</text><path d='M0 {base}v-{PLOT_HEIGHT}v{PLOT_HEIGHT}h{WIDTH}' fill='none' stroke='gray'/>\n\
             <text x='-4' y='{}' text-anchor='end'>{top:.1}</text><text x='-4' y='{base}' text-anchor='end'>0</text>\n\
             <polyline fill='none' stroke='steelblue' stroke-width='1.5' points='{}'/>\n",
            base - PLOT_HEIGHT - 8.0,
            base - PLOT_HEIGHT + 8.0,
            points.collect::<String>()
        );
    }
    svg + "</svg>\n"
}

/// The median of each series in each third of the time, which shows any drift, and its peak.
pub fn print_thirds(samples: &[Sample]) {
    let mut lines = vec![["", "first third", "second", "last", "peak"].map(String::from).to_vec()];
    for (title, value) in SERIES {
        let mut values: Vec<_> = samples.iter().map(value).collect();
        let peak = values.iter().copied().fold(0.0, f64::max);
        let figures =
            values.chunks_mut(samples.len().div_ceil(3)).map(sort_for_median).chain([peak]);
        lines.push(
            [title.to_owned()].into_iter().chain(figures.map(|it| format!("{it:.1}"))).collect(),
        );
    }
    print_table(&lines);
}
