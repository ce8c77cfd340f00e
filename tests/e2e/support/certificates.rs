//! Certificates made by OpenSSL in a site's folder. Each is `NAME.pem`, with its key in `NAME.key`.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use super::{Database, Outcome, Site};

impl Site {
    /// A site with the authorities `ca` and `other-ca`. `ca` has signed `server` and `client`.
    pub fn with_certificates(database: Database) -> Self {
        let site = Self::new(database, "");
        for name in ["ca", "other-ca"] {
            site.self_sign(name, name);
        }
        for name in ["server", "client"] {
            site.certify(name, name, "ca", 2, "subjectAltName=DNS:localhost");
        }
        site
    }

    pub fn self_sign(&self, name: &str, common_name: &str) {
        self.openssl(&format!(
            "req -x509 -days 2 -out {name}.pem {}",
            new_key(name, common_name)
        ));
    }

    /// With no `extensions` it is of X.509 version 1, as the manuals of Mosquitto and Postgres make
    /// them with OpenSSL 3.0.
    pub fn certify(
        &self,
        name: &str,
        common_name: &str,
        authority: &str,
        days: i32,
        extensions: &str,
    ) {
        self.openssl(&format!(
            "req -new -out {name}.csr {}",
            new_key(name, common_name)
        ));
        let signer = format!("-CA {authority}.pem -CAkey {authority}.key -days {days}");
        let mut signing = format!("x509 -req -in {name}.csr -out {name}.pem {signer}");
        if !extensions.is_empty() {
            self.write("extensions", extensions);
            signing += " -extfile extensions";
        }
        self.openssl(&signing);
    }

    /// Restarts the site's Postgres with this certificate, this `pg_hba.conf` and further settings.
    /// It trusts the clients that `ca` has signed.
    pub fn serve_postgres_over_tls(&mut self, certificate: &str, access: &str, settings: &str) {
        let read = |name: &str| fs::read(self.path(name)).unwrap();
        let files = [
            ("server.crt", read(&format!("{certificate}.pem"))),
            ("server.key", read(&format!("{certificate}.key"))),
            ("root.crt", read("ca.pem")),
            ("pg_hba.conf", format!("{access}\n").into()),
            (
                "postgresql.auto.conf",
                format!("ssl = on\nssl_ca_file = 'root.crt'\n{settings}\n").into(),
            ),
        ];
        let Database::Postgres(server) = &mut self.database else {
            panic!("the site has no Postgres");
        };
        server.stop();
        for (name, content) in files {
            fs::set_permissions(server.write(name, &content), Permissions::from_mode(0o600))
                .unwrap();
        }
        server.resume();
    }

    fn openssl(&self, arguments: &str) {
        let mut openssl = Command::new("openssl");
        Outcome::of(
            openssl
                .current_dir(self.path(""))
                .args(arguments.split(' ')),
        )
        .succeeded();
    }
}

fn new_key(name: &str, common_name: &str) -> String {
    format!("-newkey rsa:2048 -nodes -keyout {name}.key -subj /CN={common_name}")
}
