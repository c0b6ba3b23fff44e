use std::process::Command;

use crate::program::Folder;

/// The report allows no script, so one in a page around it reads the layout, into its title.
const PROBE: &str = r#"<!DOCTYPE html><iframe src="page.html" width="1000" height="800"></iframe>
<script>
onload = () => {
  const page = frames[0].document;
  const all = selector => [...page.querySelectorAll(selector)];
  const drawn = line => line.getBoundingClientRect().width > 300;
  document.title = [
    "curves " + all("svg").map(svg => [...svg.querySelectorAll("polyline[stroke-width='2']")].filter(drawn).length),
    "injected " + all("img, script, marquee").length,
    "fetched " + frames[0].performance.getEntriesByType("resource").length,
    "overflows " + (page.documentElement.scrollWidth > 1000),
    "literal " + ["<img src=x>", "<marquee>"].map(text => page.body.innerText.includes(text)),
    all("h2").map(heading => heading.innerText),
  ].join("; ");
};
</script>"#;

#[test]
#[ignore = "needs Chromium, as `chromium` or at $CHROMIUM"]
fn a_browser_draws_the_page_and_shows_its_input_as_text() {
    let folder = Folder::new();
    folder.write("<marquee>", "table=<img src=x>\n");
    folder.run("ycsb --preset a -P <marquee> --threads 2 --seconds 0.3 --html page.html");
    folder.write("probe.html", PROBE);

    let browser = std::env::var_os("CHROMIUM").unwrap_or("chromium".into());
    let output = Command::new(browser)
        // Containers run as root, where the sandbox cannot start. Both pages are this test's own.
        .args([
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--allow-file-access-from-files",
        ])
        .args([
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ])
        .arg(format!(
            "--user-data-dir={}",
            folder.path("profile").display()
        ))
        .args(["--timeout=60000", "--dump-dom"])
        .arg(format!("file://{}", folder.path("probe.html").display()))
        .output()
        .expect("Chromium is installed");
    let dom = String::from_utf8_lossy(&output.stdout);
    let title = dom
        .split_once("<title>")
        .and_then(|(_, rest)| rest.split_once("</title>"));
    assert_eq!(
        title.unwrap_or_else(|| panic!("{output:?}")).0,
        "curves 2,1; injected 0; fetched 0; overflows false; literal true,true; Latency,\
         Throughput over time,Conflicts by cause,Hottest objects,Checks,Command and machine,Settings"
    );
}
