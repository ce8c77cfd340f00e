//! The image's recipe and the Kubernetes manifests.

use std::process::Command;

use serde_json::Value;

use super::compose::make_secrets;
use crate::support::{Daemon, Database, Outcome, Scratch, Site, free_port, shipped, wait_until};

#[test]
#[ignore = "needs yamllint and tests/requirements.txt"]
fn the_dockerfile_the_manifests_and_all_yaml_pass_their_linters() {
    Outcome::of(shipped::python_tool("hadolint").arg(shipped::path("Dockerfile"))).succeeded();
    let mut validate = shipped::python_tool("kubernetes-validate");
    let report = Outcome::of(
        validate
            .arg("--strict")
            .args(shipped::files_in("kubernetes")),
    );
    // A kind that it has no schema for is only a warning.
    assert_eq!(
        report.succeeded().matches(" passed ").count(),
        manifests().len()
    );
    let mut yamllint = Command::new("yamllint");
    Outcome::of(
        yamllint
            .args(["--strict", "."])
            .current_dir(shipped::path("")),
    )
    .succeeded();
}

fn manifests() -> Vec<Value> {
    let files = shipped::files_in("kubernetes");
    files.iter().flat_map(|file| shipped::yaml(file)).collect()
}

/// The variable that the image sets.
fn image_variable() -> (String, String) {
    let recipe = shipped::read("Dockerfile");
    let variable = recipe
        .lines()
        .find_map(|line| line.strip_prefix("ENV ")?.split_once('='));
    let (name, value) = variable.unwrap();
    (name.to_owned(), value.to_owned())
}

#[test]
fn the_image_wants_a_token_and_its_health_check_sends_it() {
    let site = Site::new(Database::Sqlite, "");
    let check = Outcome::of(site.command(&["check"]).envs([image_variable()]));
    check.failed(2, &["http.token_file"]);

    site.write("http-token", "made for this test");
    let with_token = |arguments: &[&str]| {
        let mut command = site.command(arguments);
        command.env("BETAFLOW_HTTP_TOKEN_FILE", "http-token");
        command
    };
    let daemon = Daemon::launch(&site, with_token(&["run"]), free_port()).ready();
    let mut health_check = with_token(&["status", "--url", &daemon.url("")]);
    Outcome::of(&mut health_check).succeeded();
    daemon.stop();
    assert_eq!(Outcome::of(&mut health_check).code, Some(1));
}

#[test]
#[ignore = "needs tests/requirements.txt"]
fn a_pods_files_and_variables_make_valid_settings_and_its_probes_need_no_token() {
    let manifests = manifests();
    let of_kind = |kind: &str| manifests.iter().find(|it| it["kind"] == kind).unwrap();
    let pod = &of_kind("Deployment")["spec"]["template"]["spec"];
    let container = &pod["containers"][0];
    let list = |value: &Value| value.as_array().unwrap().clone();
    let text = |value: &Value| value.as_str().unwrap().to_owned();

    let scratch = Scratch::create();
    make_secrets(&scratch);
    let in_pod = |text: &str| text.replace("\"/", &format!("\"{}", scratch.path("")));
    for mount in list(&container["volumeMounts"]) {
        let volume = list(&pod["volumes"])
            .into_iter()
            .find(|it| it["name"] == mount["name"]);
        let put = |name: &str, content: String| {
            scratch.write(&format!(".{}/{name}", text(&mount["mountPath"])), content);
        };
        match volume.unwrap().get("secret") {
            Some(secret) => list(&secret["items"]).iter().for_each(|item| {
                let made = scratch.read(&format!("secrets/{}", text(&item["key"])));
                put(&text(&item["path"]), made.unwrap());
            }),
            None => {
                for (name, content) in of_kind("ConfigMap")["data"].as_object().unwrap() {
                    put(name, in_pod(&text(content)));
                }
            }
        }
    }
    let variables: Value = serde_json::from_str(&in_pod(&container["env"].to_string())).unwrap();
    let variables = list(&variables)
        .into_iter()
        .map(|it| (text(&it["name"]), text(&it["value"])));
    let variables: Vec<_> = variables.chain([image_variable()]).collect();
    let site = Site::new(Database::Sqlite, "");
    Outcome::of(site.command(&["check"]).env_clear().envs(variables.clone())).succeeded();

    // The site's own broker, database and address take the place of the cluster's.
    let mut run = site.command(&["run"]);
    run.envs(variables);
    let daemon = Daemon::launch(&site, run, free_port()).ready();
    assert_eq!(daemon.get("/api/v1/lines").status, 401);
    for probe in ["readinessProbe", "livenessProbe"] {
        let path = text(&container[probe]["httpGet"]["path"]);
        assert_eq!(daemon.get(&path).status, 200, "{probe}");
    }
}

#[test]
#[ignore = "needs tests/requirements.txt"]
fn a_pod_is_in_the_service_while_the_broker_is_away_but_not_before_it_has_a_database() {
    let deployment = manifests()
        .into_iter()
        .find(|it| it["kind"] == "Deployment")
        .unwrap();
    let container = &deployment["spec"]["template"]["spec"]["containers"][0];
    let probe = container["readinessProbe"]["httpGet"]["path"]
        .as_str()
        .unwrap();
    let site = Site::new(Database::Sqlite, "").with_broker(free_port());
    let daemon = Daemon::launch(&site, site.command(&["run"]), free_port());
    daemon.wait_for_readiness(503, "the broker");
    wait_until("the probe to pass", || daemon.get(probe).status == 200);
    let event = serde_json::json!({"event": "job_arrived", "job": "A"});
    assert_eq!(
        daemon.post("/api/v1/lines/default/events", &event).status,
        200
    );

    let absent = format!("postgres://betaflow@127.0.0.1:{}/betaflow", free_port());
    let daemon = Daemon::launch(
        &site,
        site.command(&["run", "--database", &absent]),
        free_port(),
    );
    daemon.wait_for_readiness(503, "the database");
    assert_eq!(daemon.get(probe).status, 503);
}
