//! A bar chart of isam's speed over the best peer's, as SVG.

const LEFT: f64 = 130.0;
const PLOT_WIDTH: f64 = 460.0;
const TOP: usize = 44;
const ROW_HEIGHT: usize = 22;

pub struct Bar {
    pub row: String,
    pub peer: String,
    pub ratio: f64,
}

pub fn draw(bars: &[Bar]) -> String {
    let scale = PLOT_WIDTH / bars.iter().map(|bar| bar.ratio).fold(1.0, f64::max);
    let (bottom, even) = (TOP + ROW_HEIGHT * bars.len(), LEFT + scale);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="white"/>
<text x="{LEFT}" y="24" font-weight="bold">Speed of isam over the best peer; the line marks a tie</text>
"#,
        bottom + 10
    );
    for (Bar { row, peer, ratio }, top) in bars.iter().zip((TOP..).step_by(ROW_HEIGHT)) {
        let (width, baseline) = (ratio * scale, top + 13);
        let colour = if *ratio < 1.0 { "#c9622b" } else { "#2b6ca3" };
        svg += &format!(
            r#"<text x="{}" y="{baseline}" text-anchor="end">{row}</text>
<rect x="{LEFT}" y="{top}" width="{width:.1}" height="16" fill="{colour}"/>
<text x="{:.1}" y="{baseline}">{ratio:.2}x {peer}</text>
"#,
            LEFT - 8.0,
            even.max(LEFT + width) + 6.0
        );
    }
    svg + &format!("<path d=\"M{even:.1} {}V{bottom}\" stroke=\"black\"/>\n</svg>\n", TOP - 6)
}
